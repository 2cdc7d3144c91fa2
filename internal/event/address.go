package event

import (
	"net/netip"
	"strings"
)

// NormalAddress spells an address one way: no port or brackets, and IPv4-mapped
// as IPv4. Text that is no address comes back as it is.
func NormalAddress(text string) string {
	bare := strings.TrimSpace(text)
	if !strings.Contains(bare, ":") {
		if bare != text && isAddress(bare) {
			return bare
		}
		return text // IPv4 has one spelling
	}
	if withPort, err := netip.ParseAddrPort(bare); err == nil {
		return withPort.Addr().Unmap().String()
	}
	if strings.HasPrefix(bare, "[") && strings.HasSuffix(bare, "]") {
		bare = bare[1 : len(bare)-1]
	}
	if address, err := netip.ParseAddr(bare); err == nil {
		return address.Unmap().String()
	}
	return text
}

func isAddress(text string) bool {
	_, err := netip.ParseAddr(text)
	return err == nil
}
