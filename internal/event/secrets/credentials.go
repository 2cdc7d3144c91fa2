package secrets

import (
	"bytes"
	"encoding/base64"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

var (
	base64URL = newCharset(alphanumerics + "-_")
	// token68 is what RFC 6750 allows in a credential, and the | and : that some issuers add.
	token68 = newCharset(alphanumerics + "-._~+/|:")
	padding = newCharset("=")
	spaces  = newCharset(" ")

	// A key's body holds no two dashes, so no match reads past the next marker.
	// Without its end, the key is the base64 that follows.
	privateKey = regexp.MustCompile(`-----BEGIN [A-Z0-9 ]{0,20}PRIVATE KEY(?: BLOCK)?-----` +
		`(?:(?:[^-]|-[^-])*-----END [A-Z0-9 ]{0,40}-----|(?:(?:\s|\\[nr])*[A-Za-z0-9+/=]{16,})+(?:\r?\n[A-Za-z0-9+/=]+)?)`)

	basic = regexp.MustCompile(`(?i)\bbasic +([a-z0-9+/]{4,}=*)`)

	// words are what may follow "bearer" in a sentence.
	words         = regexp.MustCompile(`^(?:[A-Z]?[a-z]{1,15}|[A-Z]{1,8}s?|OAuth2?)(?:[-/.:][A-Z]?[a-z]{1,15}){0,3}$`)
	bearerPhrases = regexp.MustCompile(`(?i)^(?:auth[a-z]*|jwt|oauth2?|scheme|header|credentials?|bonds?|shares?|cheques?|checks?|notes?|instruments?|securit[a-z]+|certificates?)$`)
	headerName    = regexp.MustCompile(`(?i)authorization\\?["']?\s?[:=]\s?\\?["']?$`)
)

func maskPrivateKeys(text string) string {
	if !strings.Contains(text, "-----BEGIN ") {
		return text
	}
	return maskMatches(text, privateKey)
}

// maskJWTs masks signed and encrypted tokens. Other base64 of JSON, such as a
// page's cursor, has no dots and no algorithm.
func maskJWTs(text string) string {
	masked := rewrite{text: text}
	for end := 0; ; {
		found := strings.Index(text[end:], "eyJ")
		if found < 0 {
			return masked.String()
		}
		start := end + found
		end = base64URL.skip(text, start)
		header, _ := base64.RawURLEncoding.DecodeString(text[start:end])
		if !bytes.Contains(header, []byte(`"alg"`)) || !strings.HasPrefix(text[end:], ".") {
			continue
		}
		parts := 3
		if bytes.Contains(header, []byte(`"enc"`)) {
			parts = 5
		}
		for ; parts > 1 && strings.HasPrefix(text[end:], "."); parts-- {
			end = base64URL.skip(text, end+1)
		}
		masked.redact(start, end)
	}
}

// maskBearers masks what follows the word "Bearer", unless that reads as prose.
func (m *Masker) maskBearers(text string) string {
	const scheme = "bearer"
	masked := rewrite{text: text}
	for after := len(scheme); after < len(text); after++ {
		first := after - len(scheme)
		if text[after] != ' ' || text[after-1]|0x20 != 'r' || !strings.EqualFold(text[first:after], scheme) || first > 0 && base64URL[text[first-1]] {
			continue
		}
		start := spaces.skip(text, after)
		token := strings.TrimRight(text[start:token68.skip(text, start)], ".:")
		end := padding.skip(text, start+len(token))
		// A challenge has parameters here, as in realm="api".
		isParameter := end == start+len(token)+1 && end < len(text) && (base64URL[text[end]] || text[end] == '"' && len(token) < 20)
		isHeader := first == 0 && text[0] == 'B' && end == len(text) || headerName.MatchString(text[max(first-20, 0):first])
		if !isParameter && m.isCredential(token, isHeader) {
			masked.redact(start, end)
		}
	}
	return masked.String()
}

// maskBasic masks what follows the word "Basic", if that is a user and a password in base64.
func maskBasic(text string) string {
	if !strings.Contains(text, "asic ") && !strings.Contains(text, "ASIC ") {
		return text
	}
	masked := rewrite{text: text}
	for _, match := range basic.FindAllStringSubmatchIndex(text, -1) {
		pair, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(text[match[2]:match[3]], "="))
		if err == nil && utf8.Valid(pair) && bytes.Contains(pair, []byte(":")) && !bytes.ContainsFunc(bytes.TrimSpace(pair), unicode.IsControl) {
			masked.redact(match[2], match[3])
		}
	}
	return masked.String()
}

// isCredential judges what follows "Bearer". In a header any word will do that does not
// name a credential, and in a sentence it must look like none.
func (m *Masker) isCredential(token string, inHeader bool) bool {
	const minBytes, maxNameBytes = 8, 16
	if len(token) <= maxNameBytes && m.Of(token) != Plain && !strings.ContainsAny(token, "0123456789") || bearerPhrases.MatchString(token) {
		return false
	}
	return inHeader || len(token) >= minBytes && !words.MatchString(token)
}
