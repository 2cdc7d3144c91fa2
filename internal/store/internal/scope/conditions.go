package scope

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/annals-io/annals/internal/event/jsontree"
	"github.com/annals-io/annals/internal/query/filter"
	"github.com/annals-io/annals/internal/query/search"
	"github.com/annals-io/annals/internal/store/conn"
)

func matchSQL(a *conn.Args, m filter.Match) string {
	sql := "(" + strings.Join(alternativesSQL(a, m), " OR ") + ")"
	if m.Not {
		return "NOT " + sql
	}
	if indexed := indexSQL(a, m); indexed != "" {
		return indexed + " AND " + sql
	}
	return sql
}

func alternativesSQL(a *conn.Args, m filter.Match) (anyOf []string) {
	column, isColumn := fieldColumns[m.Field]
	switch {
	case m.Field == filter.Has:
		for _, field := range m.Values {
			anyOf = append(anyOf, hasSQL(a, filter.Field(field)))
		}
		return anyOf
	case m.Field == filter.Actor:
		return append(alternativesSQL(a, filter.Match{Field: filter.UserID, Values: m.Values}), alternativesSQL(a, filter.Match{Field: filter.Impersonator, Values: m.Values})...)
	case !isColumn:
		return []string{"hasAny(" + ValuesSQL(a, m.Field) + ", " + conn.Texts(a, m.Values) + ")"}
	case len(m.Values) == 1:
		anyOf = append(anyOf, column+" = "+a.Text(m.Values[0]))
	case len(m.Values) > 1:
		anyOf = append(anyOf, column+" IN "+conn.Texts(a, m.Values))
	}
	for _, prefix := range m.Prefixes {
		anyOf = append(anyOf, "startsWith("+column+", "+a.Text(prefix)+")")
	}
	for _, network := range m.Networks {
		anyOf = append(anyOf, networkSQL(a, network))
	}
	return anyOf
}

// The first of these is what the index by_request is on.
const (
	requestRandomWords = "extractAll(lower(request_id), '[0-9a-f]{8,}')"
	requestDocument    = "concat(' ', arrayStringConcat(tokens(lower(request_id)), ' '), ' ')"
)

// indexSQL returns a condition that every event which m matches meets, and that an
// index serves, or "". So the index of words also finds users, entities and values at paths.
func indexSQL(a *conn.Args, m filter.Match) string {
	document, _ := m.Field.Path()
	if document == "" && !slices.Contains([]filter.Field{filter.UserID, filter.Actor, filter.EntityID, filter.RequestID}, m.Field) {
		return ""
	}
	var inDocument, inRequestID, anyOf []string
	for _, value := range m.Values {
		words := search.Words(value)
		// A boolean is no word.
		if len(words) == 0 || value == "true" || value == "false" {
			return ""
		}
		if random := search.RandomWords(value); m.Field == filter.RequestID && len(random) > 0 {
			inRequestID = append(inRequestID, rarest(random))
		} else {
			inDocument = append(inDocument, rarest(words))
		}
	}
	if len(inDocument) > 0 {
		anyOf = append(anyOf, "hasAnyTokens(words, "+conn.Texts(a, inDocument)+")")
	}
	if len(inRequestID) > 0 {
		anyOf = append(anyOf, "hasAny("+requestRandomWords+", "+conn.Texts(a, inRequestID)+")")
	}
	return "(" + strings.Join(anyOf, " OR ") + ")"
}

// rarest guesses: in an id, that is the long word with digits in it.
func rarest(words []string) string {
	return slices.MaxFunc(words, func(x, y string) int { return cmp.Compare(rarity(x), rarity(y)) })
}

func rarity(word string) int {
	if strings.ContainsAny(word, "0123456789") {
		return 1000 + len(word)
	}
	return len(word)
}

func networkSQL(a *conn.Args, network netip.Prefix) string {
	first, hostBits := network.Addr().As16(), network.Addr().BitLen()-network.Bits()
	last := first
	for bit := range hostBits {
		last[15-bit/8] |= 1 << (bit % 8)
	}
	sql := "ifNull(toIPv6OrNull(substringIndex(ip_address, '%', 1)) BETWEEN " + a.Typed("IPv6", netip.AddrFrom16(first).String()) + " AND " + a.Typed("IPv6", netip.AddrFrom16(last).String()) + ", false)"
	if address := network.Addr(); address.Is6() && !address.Is4In6() {
		sql = "(" + sql + " AND position(ip_address, ':') > 0)" // ::/0 holds no IPv4 address
	}
	return sql
}

// termSQL is for a query whose other conditions include within, which is empty across tenants.
func termSQL(a *conn.Args, t search.Term, within string) string {
	var all []string
	if t.Literal != "" {
		all = append(all, literalSQL(a, t))
	}
	whole := t.WholeWords()
	if t.Prefix {
		// The index serves this form of LIKE from its list of words.
		all = append(all, "words LIKE "+a.Text("%"+t.Words[len(whole)]+"%"))
	}
	if len(whole) > 0 {
		all = append(all, "hasAllTokens(words, "+conn.Texts(a, whole)+")")
	}
	if len(t.Words) > 1 || t.Prefix || len(t.Words) == 1 && t.Section != search.Anywhere {
		words := "words"
		if t.Section != search.Anywhere {
			words = fmt.Sprintf("splitByChar('%s', words)[%d]", search.SectionEnd, t.Section)
		}
		all = append(all, "position("+words+", "+a.Text(t.Needle())+") > 0")
	}
	sql := strings.Join(all, " AND ")
	if random, possible := t.InRequestID(); possible {
		inDocument, inRequestID := sql, requestSQL(a, t, random)
		sql = "(" + inDocument + " OR " + inRequestID + ")"
		if len(random) > 0 && !t.Without && within != "" {
			// ClickHouse uses neither index for an OR of the two, so each finds its events' times first.
			timesOf := "SELECT created_at FROM audit_logs WHERE " + within + " AND "
			sql = "created_at IN (" + timesOf + inDocument + " UNION ALL " + timesOf + inRequestID + ") AND " + sql
		}
	}
	if t.Without {
		return "NOT (" + sql + ")"
	}
	return sql
}

// requestSQL looks for a term in the request id, which must have the random words.
func requestSQL(a *conn.Args, t search.Term, random []string) string {
	// With no whole word for the index, a plain substring rules most ids out.
	narrowed := "position(lower(request_id), " + a.Text(t.Words[len(t.Words)-1]) + ") > 0"
	if len(random) > 0 {
		narrowed = "hasAll(" + requestRandomWords + ", " + conn.Texts(a, random) + ")"
	}
	return narrowed + " AND position(" + requestDocument + ", " + a.Text(t.Needle()) + ") > 0"
}

// jsonValues matches every piece of compact JSON, and captures the strings that are no keys.
const jsonValues = `"(?:[^"\\]|\\.)*":|"((?:[^"\\]|\\.)*)"|[^"]+`

// literalSQL looks for punctuation, which is in no word, in the values themselves.
func literalSQL(a *conn.Args, t search.Term) string {
	json := map[search.Section]string{search.Anywhere: "concat(before, after, diff, metadata)", search.InBefore: "before", search.InAfter: "after"}[t.Section]
	quoted := jsontree.AppendText(nil, t.Literal)
	sql := "position(replaceRegexpAll(" + json + ", " + a.Text(jsonValues) + ", " + a.Text("\\1\n") + "), " + a.Text(string(quoted[1:len(quoted)-1])) + ") > 0"
	if t.Section == search.Anywhere {
		sql += " OR position(concatWithSeparator('\\n', user_id, user_name, action, entity_type, entity_id, failure_reason, ip_address, country, city, request_id), " + a.Text(t.Literal) + ") > 0"
	}
	return "(" + sql + ")"
}
