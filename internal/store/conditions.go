package store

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

var fieldColumns = map[filter.Field]string{
	filter.ID: "id", filter.UserID: "user_id", filter.EntityType: "entity_type", filter.EntityID: "entity_id",
	filter.RequestID: "request_id", filter.UserAgent: "user_agent", filter.Action: "action",
	filter.IPAddress: "ip_address", filter.Success: "toString(success)", filter.Country: "country",
}

func matchSQL(a *conn.Args, m filter.Match) string {
	column := fieldColumns[m.Field]
	var anyOf []string
	if len(m.Values) == 1 {
		anyOf = append(anyOf, column+" = "+a.Text(m.Values[0]))
	} else if len(m.Values) > 1 {
		anyOf = append(anyOf, column+" IN "+conn.Texts(a, m.Values))
	}
	for _, prefix := range m.Prefixes {
		anyOf = append(anyOf, "startsWith("+column+", "+a.Text(prefix)+")")
	}
	for _, network := range m.Networks {
		anyOf = append(anyOf, networkSQL(a, network))
	}
	sql := "(" + strings.Join(anyOf, " OR ") + ")"
	if words := indexWords(m); words != nil {
		sql = "hasAnyTokens(words, " + conn.Texts(a, words) + ") AND " + sql
	}
	return sql
}

// indexWords returns words of which every event that m matches holds one. The
// text index then serves look-ups that have no index of their own.
func indexWords(m filter.Match) (chosen []string) {
	if m.Field != filter.UserID && m.Field != filter.EntityID && m.Field != filter.RequestID {
		return nil
	}
	for _, value := range m.Values {
		words := search.Words(value)
		if len(words) == 0 {
			return nil
		}
		// In an id, the rare part is the long one with digits in it.
		chosen = append(chosen, slices.MaxFunc(words, func(x, y string) int { return cmp.Compare(rarity(x), rarity(y)) }))
	}
	return chosen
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
	sql := "ifNull(toIPv6OrNull(ip_address) BETWEEN " + a.Typed("IPv6", netip.AddrFrom16(first).String()) + " AND " + a.Typed("IPv6", netip.AddrFrom16(last).String()) + ", false)"
	if address := network.Addr(); address.Is6() && !address.Is4In6() {
		sql = "(" + sql + " AND position(ip_address, ':') > 0)" // ::/0 holds no IPv4 address
	}
	return sql
}

func termSQL(a *conn.Args, t search.Term) string {
	var all []string
	if t.Literal != "" {
		all = append(all, literalSQL(a, t))
	}
	whole := t.Words
	if t.Prefix {
		// The index serves this form of LIKE from its list of words.
		whole = t.Words[:len(t.Words)-1]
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
	if t.Without {
		return "NOT (" + strings.Join(all, " AND ") + ")"
	}
	return strings.Join(all, " AND ")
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
