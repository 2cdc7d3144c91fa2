// Package tenant holds who a log belongs to, and the rules of plans, retention
// changes and legal holds.
package tenant

import (
	"fmt"
	"strings"

	"github.com/annals-io/annals/internal/limits"
)

// ID names a tenant. One that came through ParseID is safe in a subject and in
// a file name.
type ID string

// ParseID checks a tenant id.
func ParseID(text string) (ID, error) {
	valid := text != "" && len(text) <= limits.TenantBytes
	for i := 0; valid && i < len(text); i++ {
		c := text[i]
		alphanumeric := c-'0' <= 9 || (c|0x20)-'a' < 26
		valid = alphanumeric || i > 0 && (c == '_' || c == '-' || c == '.' || c == ':' || c == '@')
	}
	if !valid {
		return "", fmt.Errorf("tenantId %.80q must be 1 to %d letters, digits and _-.:@, starting with a letter or digit", text, limits.TenantBytes)
	}
	return ID(text), nil
}

// Clone copies an id that may point into a request or a message, and would keep that alive.
func (id ID) Clone() ID { return ID(strings.Clone(string(id))) }

// Platform is the tenant whose log has what belongs to no other, such as a failed sign-in.
const Platform ID = "annals.platform"
