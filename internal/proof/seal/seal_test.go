package seal

import (
	"encoding/hex"
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/transparency-dev/merkle/proof"
	"github.com/transparency-dev/merkle/rfc6962"
	"github.com/transparency-dev/merkle/testonly"

	"github.com/annals-io/annals/internal/testkit/publicdata"
)

func rootOf(leaves [][]byte) string {
	tree := NewTree()
	for _, leaf := range leaves {
		tree.Add(0, new(Hasher).Line(leaf))
	}
	return tree.Day(0).Root
}

func TestRootsAreThoseOfTheReferenceTree(t *testing.T) {
	reference := testonly.New(rfc6962.DefaultHasher)
	var leaves [][]byte
	for i := range 70 {
		require.Equal(t, hex.EncodeToString(reference.Hash()), rootOf(leaves))
		leaves = append(leaves, []byte{byte(i)})
		reference.AppendData(leaves[i])
	}
}

func TestPublicVectors(t *testing.T) {
	var vectors struct {
		Inputs    []string `json:"leaf_inputs"`
		Hashes    []string `json:"leaf_hashes"`
		Roots     []string `json:"root_by_size"`
		Inclusion []struct {
			Index uint64 `json:"leaf_index"`
			Size  uint64 `json:"tree_size"`
			Proof []string
		}
		Consistency []struct {
			Size1, Size2 uint64
			Proof        []string
		}
	}
	require.NoError(t, json.Unmarshal([]byte(publicdata.Read(t, "merkle/rfc6962.json")), &vectors))
	unhex := func(texts ...string) (all [][]byte) {
		for _, text := range texts {
			raw, err := hex.DecodeString(text)
			require.NoError(t, err)
			all = append(all, raw)
		}
		return all
	}
	leaves := unhex(vectors.Inputs...)
	root := func(size uint64) []byte { return unhex(rootOf(leaves[:size]))[0] }
	require.Len(t, vectors.Roots, 9)
	for size, want := range vectors.Roots {
		require.Equal(t, want, rootOf(leaves[:size]))
	}
	for _, v := range vectors.Inclusion {
		leaf := new(Hasher).Line(leaves[v.Index])
		require.Equal(t, vectors.Hashes[v.Index], hex.EncodeToString(leaf[:]))
		require.NoError(t, proof.VerifyInclusion(rfc6962.DefaultHasher, v.Index, v.Size, leaf[:], unhex(v.Proof...), root(v.Size)))
	}
	for _, v := range vectors.Consistency {
		require.NoError(t, proof.VerifyConsistency(rfc6962.DefaultHasher, v.Size1, v.Size2, unhex(v.Proof...), root(v.Size1), root(v.Size2)))
	}
}
