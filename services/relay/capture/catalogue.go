package capture

import (
	"context"
	"slices"

	"github.com/jackc/pgx/v5"
)

// Catalogue is a database's tables, by schema and name.
type Catalogue []*table

type table struct {
	OID          uint32 `json:"oid,string"`
	Schema, Name string
	Partitioned  bool
	IsPartition  bool
	// InheritsOID is its first parent, or 0.
	InheritsOID  uint32 `json:"inherits,string"`
	Columns, Key []string
	ForeignKeys  []foreignKey
	// Triggers are those of Annals, by name.
	Triggers map[string]trigger

	inherits *table
}

type foreignKey struct {
	ParentOID uint32 `json:"parent,string"`
	// Each of Columns equals one of ParentColumns, by an operator in one of OperatorSchemas.
	Columns, ParentColumns, OperatorSchemas []string

	parent *table
}

type trigger struct {
	Function string
	Enabled  bool
	// Source is its first argument.
	Source string
}

const catalogueSQL = `
SELECT json_build_object('oid', c.oid, 'schema', nspname, 'name', relname, 'partitioned', relkind = 'p', 'isPartition', relispartition,
	'inherits', coalesce((SELECT inhparent FROM pg_inherits WHERE inhrelid = c.oid ORDER BY inhseqno LIMIT 1), 0),
	'columns', ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped ORDER BY attnum),
	'key', ARRAY(SELECT attname FROM pg_constraint JOIN pg_attribute ON attrelid = c.oid AND attnum = ANY (conkey) WHERE conrelid = c.oid AND contype = 'p' ORDER BY attnum),
	'foreignKeys', ARRAY(
		SELECT json_build_object('parent', confrelid, 'columns', array_agg(own.attname ORDER BY other.attnum),
			'parentColumns', array_agg(other.attname ORDER BY other.attnum), 'operatorSchemas', array_agg(o.nspname ORDER BY other.attnum))
		FROM pg_constraint, unnest(conkey, confkey, conpfeqop) k (own, other, operator), pg_attribute own, pg_attribute other, pg_operator, pg_namespace o
		WHERE conrelid = c.oid AND contype = 'f' AND conparentid = 0 AND (own.attrelid, own.attnum) = (conrelid, k.own) AND (other.attrelid, other.attnum) = (confrelid, k.other)
			AND pg_operator.oid = k.operator AND o.oid = oprnamespace
		GROUP BY conname, confrelid ORDER BY conname),
	'triggers', (SELECT json_object_agg(tgname, json_build_object('function', proname, 'enabled', tgenabled IN ('O', 'A'), 'source', decoded))
		FROM pg_trigger JOIN pg_proc p ON p.oid = tgfoid, convert_from(substr(tgargs, 1, greatest(position('\x00'::bytea IN tgargs) - 1, 0)), getdatabaseencoding()) decoded
		WHERE tgrelid = c.oid AND tgname LIKE 'annals\_%'))
FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
WHERE relkind IN ('r', 'p') AND nspname !~ '^(pg_|information_schema$|annals$)'
	AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')
ORDER BY nspname, relname`

// ReadCatalogue changes nothing, and needs no grant.
func ReadCatalogue(ctx context.Context, conn *pgx.Conn) (Catalogue, error) {
	rows, _ := conn.Query(ctx, catalogueSQL) // CollectRows returns its error
	tables, err := pgx.CollectRows(rows, pgx.RowTo[*table])
	byOID := map[uint32]*table{}
	for _, t := range tables {
		byOID[t.OID] = t
	}
	for _, t := range tables {
		t.inherits = byOID[t.InheritsOID]
		for i := range t.ForeignKeys {
			t.ForeignKeys[i].parent = byOID[t.ForeignKeys[i].ParentOID]
		}
		t.ForeignKeys = slices.DeleteFunc(t.ForeignKeys, func(key foreignKey) bool { return key.parent == nil })
	}
	return tables, err
}

func (t *table) String() string { return t.Schema + "." + t.Name }

func (t *table) quoted() string { return pgx.Identifier{t.Schema, t.Name}.Sanitize() }

func (t *table) isCalled(name string) bool { return name == t.Name || name == t.String() }

// foreignKeys falls back on those of the table that t inherits from, since PostgreSQL does not pass them on.
func (t *table) foreignKeys() []foreignKey {
	if len(t.ForeignKeys) == 0 && t.inherits != nil {
		return t.inherits.foreignKeys()
	}
	return t.ForeignKeys
}

func (t *table) key() []string {
	if len(t.Key) == 0 && t.inherits != nil {
		return t.inherits.key()
	}
	return t.Key
}

func (t *table) depth() int {
	if t.inherits == nil {
		return 0
	}
	return 1 + t.inherits.depth()
}

// root returns the partitioned table that t is a part of, or else t.
func (t *table) root() *table {
	if t.IsPartition && t.inherits != nil {
		return t.inherits.root()
	}
	return t
}
