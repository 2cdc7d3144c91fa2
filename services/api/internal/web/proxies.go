package web

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/annals-io/annals/internal/event"
)

// Proxies are the proxies whose X-Forwarded-For is believed.
type Proxies []netip.Prefix

// ParseProxies reads addresses and CIDR ranges.
func ParseProxies(list []string) (proxies Proxies, err error) {
	for _, text := range list {
		network, err := netip.ParsePrefix(text)
		if address, addressErr := netip.ParseAddr(text); addressErr == nil {
			network, err = address.Unmap().Prefix(address.Unmap().BitLen())
		}
		if err != nil {
			return nil, fmt.Errorf("--trusted-proxies: %q is no address, and no range such as 10.0.0.0/8", text)
		}
		proxies = append(proxies, network)
	}
	return proxies, nil
}

// ClientAddress returns the nearest address that is no trusted proxy's. It walks
// X-Forwarded-For from the right, since the client chooses what stands on the left.
func (p Proxies) ClientAddress(r *Request) string {
	nearest := event.NormalAddress(r.IP())
	hops := strings.Split(string(bytes.Join(r.Request().Header.PeekAll(fiber.HeaderXForwardedFor), []byte(","))), ",")
	for _, hop := range slices.Backward(hops) {
		hop = event.NormalAddress(strings.TrimSpace(hop))
		if _, err := netip.ParseAddr(hop); err != nil || !p.has(nearest) {
			break
		}
		nearest = hop
	}
	return nearest
}

func (p Proxies) has(text string) bool {
	address, err := netip.ParseAddr(text)
	return err == nil && slices.ContainsFunc(p, func(network netip.Prefix) bool { return network.Contains(address.WithZone("")) })
}
