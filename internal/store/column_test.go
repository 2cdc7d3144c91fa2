package store

import (
	"bytes"
	"io"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/ClickHouse/ch-go/proto"
	"github.com/stretchr/testify/require"
)

func TestAColumnIsDecodedWithoutReadingPastIt(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var column wireTexts
	for range 500 {
		var sent proto.ColStr
		for range random.IntN(40) {
			size := []int{0, 0, 1, 5, 127, 128, 300, 16384}[random.IntN(8)]
			sent.Append(strings.Repeat(string([]byte{byte(random.IntN(256))}), size))
		}
		var wire proto.Buffer
		sent.EncodeColumn(&wire)
		reader := proto.NewReader(io.MultiReader(bytes.NewReader(wire.Buf), strings.NewReader("next")))
		require.NoError(t, column.DecodeColumn(reader, sent.Rows()))
		require.Len(t, column.places, sent.Rows())
		for i, at := range column.places {
			require.Equal(t, sent.Row(i), string(column.data[at.Start:at.End]))
		}
		rest, err := io.ReadAll(reader)
		require.NoError(t, err)
		require.Equal(t, "next", string(rest))

		if len(wire.Buf) > 0 {
			require.Error(t, column.DecodeColumn(proto.NewReader(bytes.NewReader(wire.Buf[:len(wire.Buf)-1])), sent.Rows()))
		}
	}
}
