package secrets

import (
	"regexp"
	"slices"
	"strings"

	"github.com/annals-io/annals/internal/event/jsontree"
)

var (
	flagName = newCharset(alphanumerics + "-._")
	// switchName is a flag about a secret that takes no value.
	switchName = regexp.MustCompile(`^(?:no|with|without|ask|prompt|use|show|print|require|skip|generate|reset|rotate|enable|disable|allow)-`)
	// afterFlag are the words that follow a flag which a sentence only mentions.
	afterFlag = strings.Fields("and or to is was for with in instead must cannot requires flag option argument")

	curlUser      = regexp.MustCompile(`\s(?:-[uU]|--user|--proxy-user)[ =]?["']?[^\s:"']*:([^\s"']+)`)
	mysqlPassword = regexp.MustCompile(`\s-p(?:'([^']+)|"([^"]+)|([^\s'"]+))`)

	sqlText     = `[EN]?'((?:[^'\\]|\\.|'')*)`
	sqlPassword = regexp.MustCompile(`(?is)\bpassword(?:\s+|\s*\(\s*|\s+for\s+[^\s=]{1,200}\s*=\s*)` + sqlText)
	// The value has single quotes in MySQL and ClickHouse, and double ones or none in Oracle.
	sqlIdentified = regexp.MustCompile(`(?is)\bidentified\s+(?:by|with\s+\w+\s+(?:by|as))\s+(?:password\s+|random\s+password|(?:` + sqlText + `|"([^"]*)|([^\s;'"]+)))`)
	sqlStatement  = regexp.MustCompile(`IDENTIFIED|(?i:\b(?:create|alter)\s+(?:user|role)\b|\bgrant\s)`)
)

// ofFlag returns what a flag such as --password says of the argument after it.
func (m *Masker) ofFlag(argument string) Level {
	if len(argument) < len("-pwd") || argument[0] != '-' || flagName.skip(argument, 0) < len(argument) {
		return Plain
	}
	name := strings.TrimLeft(argument, "-")
	if level := m.Of(name); level != Plain && !switchName.MatchString(name) {
		return level
	}
	return Plain
}

// ofArgument returns the Level of what follows a flag with this one.
func (l Level) ofArgument(kind jsontree.Kind, text string) Level {
	if l == Plain || kind >= jsontree.Array || strings.HasPrefix(text, "-") || placeholder.MatchString(text) {
		return Plain
	}
	return l
}

// maskCommandLine masks the argument of each flag with a secret name, and the short flags of curl and mysql.
func (m *Masker) maskCommandLine(text string) string {
	masked := rewrite{text: text}
	for next := 0; ; {
		found := strings.IndexByte(text[next:], '-')
		if found < 0 {
			break
		}
		first := next + found
		next = flagName.skip(text, first)
		start := spaces.skip(text, next)
		if first > 0 && flagName[text[first-1]] || start == next || start == len(text) {
			continue
		}
		if level := m.ofFlag(text[first:next]); level != Plain {
			from, to := word(text, start)
			if value := text[from:to]; level.ofArgument(jsontree.String, text[start:to]).hides(kindOf(value), value) && !slices.Contains(afterFlag, value) {
				masked.redact(from, to)
				next = to
			}
		}
	}
	text = masked.String()
	if strings.Contains(text, "curl ") {
		text = maskMatches(text, curlUser)
	}
	if strings.HasPrefix(text, "mysql") || strings.Contains(text, " mysql") && !strings.Contains(text, "docker run") {
		text = maskMatches(text, mysqlPassword)
	}
	return text
}

// maskSQL masks the passwords of statements that make or change users.
func maskSQL(text string) string {
	if strings.Contains(text, "assword") || strings.Contains(text, "ASSWORD") {
		text = maskMatches(text, sqlPassword)
	}
	if (strings.Contains(text, "dentified") || strings.Contains(text, "DENTIFIED")) && sqlStatement.MatchString(text) {
		text = maskMatches(text, sqlIdentified)
	}
	return text
}
