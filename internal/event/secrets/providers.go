package secrets

import (
	"regexp"
	"slices"
	"strings"
)

const (
	// After a distinctive prefix a key has at least minKeyBody bytes. After one that
	// names may have too, it has minRandomRun letters and digits in a row.
	minKeyBody, minRandomRun = 10, 30
	minProviderKey           = len("ghp_") + minKeyBody
)

var (
	// These are the prefixes that providers document for their secret keys. Publishable
	// keys and ids, such as Stripe's pk_live_ and AWS's AKIA, are no secrets.
	distinctivePrefixes = strings.Fields(`sk_live_ sk_test_ rk_live_ rk_test_ whsec_ ghp_ gho_ ghu_ ghs_ ghr_ github_pat_
		glpat- gldt- glrt- glptt- glcbt- gloas- glagent- glsoat- glft- glimt- xoxb- xoxp- xoxa- xoxr- xoxs- xoxe- xoxe.xox xapp-
		pypi-AgE sk-ant- sk-proj- sk-svcacct- sk-admin- AIzaSy GOCSPX- ya29. hvs. hvb. shpat_ shpss_ shpca_ shppa_ dop_v1_ doo_v1_
		dckr_pat_ lin_api_ sq0atp- sq0csp- rubygems_ glsa_ sb_secret_ ATATT3 PMAK- sntrys_ SG.`)
	commonPrefixes = strings.Fields(`npm_ hf_ sk- sbp_ glc_ AIza`)

	// keyStarts marks the first two bytes of each prefix.
	keyStarts = func() (starts [256]charset) {
		for _, prefix := range slices.Concat(distinctivePrefixes, commonPrefixes) {
			starts[prefix[0]][prefix[1]] = true
		}
		return starts
	}()
	keyBody = newCharset(alphanumerics + "-_.")
	wordy   = regexp.MustCompile(`^(?:(?:[A-Z]?[a-z]{1,15}\d{0,2}|[A-Z]{1,15})(?:[-_.]|$))+$`)
)

// maskProviderKeys masks the keys that show what they are by their prefix.
func maskProviderKeys(text string) string {
	masked := rewrite{text: text}
	for start := 0; start+minProviderKey <= len(text); start++ {
		if !keyStarts[text[start]][text[start+1]] || start > 0 && base64URL[text[start-1]] {
			continue
		}
		size, isKey := providerKey(text[start:])
		if isKey {
			masked.redact(start, start+size)
		}
		start += size
	}
	return masked.String()
}

// providerKey returns the length of what starts with a prefix, and whether that reads as a key and not as a name.
func providerKey(text string) (size int, isKey bool) {
	for _, prefix := range distinctivePrefixes {
		if rest, found := strings.CutPrefix(text, prefix); found {
			body := strings.TrimRight(rest[:keyBody.skip(rest, 0)], ".")
			return len(prefix) + len(body), len(body) >= minKeyBody && !wordy.MatchString(body)
		}
	}
	for _, prefix := range commonPrefixes {
		if strings.HasPrefix(text, prefix) && alphanumeric.skip(text, len(prefix)) >= len(prefix)+minRandomRun {
			return base64URL.skip(text, 0), true
		}
	}
	return 0, false
}
