package jsontree

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAPlainRunEndsAtEachByteThatNeedsCare(t *testing.T) {
	for c := range 256 {
		for at := range 20 {
			text := strings.Repeat("~", at) + string([]byte{byte(c)}) + strings.Repeat(" ", 19-at)
			want := len(text)
			if c < ' ' || c == '"' || c == '\\' || c > 0x7f {
				want = at
			}
			require.Equal(t, want, plainRun(text), "%q", text)
		}
	}
}
