package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/annals-io/annals/clickhouse/ddl"
)

// The oldest server that the schema is known to run on.
const oldestMajor, oldestMinor = 26, 7

// ErrUnusable marks a failure that waiting will not mend.
var ErrUnusable = errors.New("this ClickHouse cannot be used")

// Migrate creates the database and applies the migrations that it lacks.
func (s *Store) Migrate(ctx context.Context) error {
	const badLogin, unknownUser, accessDenied = 516, 192, 497
	err := s.createDatabase(ctx)
	if err == nil {
		err = s.applyMigrations(ctx)
	}
	if refusal, ok := errors.AsType[*clickhouse.Exception](err); ok && slices.Contains([]int32{badLogin, unknownUser, accessDenied}, refusal.Code) {
		return fmt.Errorf("%w: check the user and password in --clickhouse-url: %w", ErrUnusable, err)
	}
	return err
}

func (s *Store) createDatabase(ctx context.Context) error {
	options := *s.options
	options.Auth.Database = ""
	conn, err := clickhouse.Open(&options)
	if err != nil {
		return err
	}
	defer conn.Close()
	server, err := conn.ServerVersion()
	if err != nil {
		return err
	}
	if v := server.Version; v.Major < oldestMajor || v.Major == oldestMajor && v.Minor < oldestMinor {
		return fmt.Errorf("%w: it is version %s, and the schema needs %d.%d or later", ErrUnusable, v, oldestMajor, oldestMinor)
	}
	var a args
	sql := "CREATE DATABASE IF NOT EXISTS " + a.add("Identifier", s.options.Auth.Database)
	return conn.Exec(a.bind(ctx), sql)
}

func (s *Store) applyMigrations(ctx context.Context) error {
	err := s.sql.Exec(ctx, `CREATE TABLE IF NOT EXISTS schema_migrations (name String, applied_at DateTime('UTC') DEFAULT now())
		ENGINE = ReplacingMergeTree ORDER BY name SETTINGS fsync_after_insert = 1, fsync_part_directory = 1`)
	if err != nil {
		return err
	}
	var applied []string
	if err := s.one(ctx, new(args), "SELECT groupArray(name) FROM schema_migrations", &applied); err != nil {
		return err
	}
	known, err := fs.Glob(ddl.Migrations, "*.sql")
	if err != nil {
		return err
	}
	for _, name := range applied {
		if !slices.Contains(known, name) {
			return fmt.Errorf("%w: its schema has migration %s, which is newer than this binary; upgrade annals", ErrUnusable, name)
		}
	}
	for _, name := range known {
		if !slices.Contains(applied, name) {
			if err := s.apply(ctx, name); err != nil {
				return fmt.Errorf("migration %s: %w", name, err)
			}
		}
	}
	return nil
}

func (s *Store) apply(ctx context.Context, name string) error {
	file, err := ddl.Migrations.ReadFile(name)
	if err != nil {
		return err
	}
	for statement := range strings.SplitSeq(strings.TrimSuffix(string(file), ";\n"), ";\n") {
		if err := s.sql.Exec(ctx, statement); err != nil {
			return err
		}
	}
	var a args
	return s.exec(ctx, &a, "INSERT INTO schema_migrations (name) SELECT "+a.text(name))
}
