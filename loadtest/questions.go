package main

import (
	"math/rand/v2"
	"strings"
	"time"

	"github.com/annals-io/annals/loadtest/workload"
)

// question is a look-up in the large tenant.
type question struct {
	id, entityType, entityID, userID, words, cursor string
}

// where returns the question as SQL conditions. search is the one for words.
func (q question) where(search string, placeholder func(n int) string) (sql string, args []any) {
	for _, condition := range [][2]string{{"id = ?", q.id}, {"entity_type = ?", q.entityType}, {"entity_id = ?", q.entityID}, {"user_id = ?", q.userID}, {search, q.words}} {
		if condition[1] != "" {
			args = append(args, condition[1])
			sql += " AND " + strings.Replace(condition[0], "?", placeholder(len(args)), 1)
		}
	}
	return sql, args
}

// lookUp is a kind of question.
type lookUp struct {
	name string
	ask  func(workload.Keys, *rand.Rand) question
}

var lookUps = []lookUp{
	{"Latest page", func(workload.Keys, *rand.Rand) question { return question{} }},
	{"One event by id", func(k workload.Keys, _ *rand.Rand) question { return question{id: k.ID} }},
	{"Entity", func(k workload.Keys, _ *rand.Rand) question {
		return question{entityType: k.EntityType, entityID: k.EntityID}
	}},
	{"User", func(k workload.Keys, _ *rand.Rand) question { return question{userID: k.UserID} }},
	{"Rare word", func(k workload.Keys, _ *rand.Rand) question { return question{words: strings.ToUpper(k.RareWord)} }},
	{"Common words", func(_ workload.Keys, r *rand.Rand) question { return question{words: workload.CommonWords(r)} }},
	{"Absent word", func(k workload.Keys, _ *rand.Rand) question { return question{words: "no" + k.RareWord} }},
}

// sampleKeys picks events of the large tenant from all over its history.
func sampleKeys(w workload.Workload, events, count int) (keys []workload.Keys) {
	for r := rand.New(rand.NewPCG(w.Seed, 1)); len(keys) < count; {
		if _, k := w.Append(nil, r.IntN(events)); k.Tenant == workload.Large && k.RareWord != "" {
			keys = append(keys, k)
		}
	}
	return keys
}

// questions returns a different question for each key, where the kind has any.
func (l lookUp) questions(keys []workload.Keys) (all []question) {
	r := rand.New(rand.NewPCG(1, 2))
	for _, k := range keys {
		all = append(all, l.ask(k, r))
	}
	return all
}

func asking(find func(question) ([]string, error), questions []question) contestant {
	return func(round int) (string, error) {
		ids, err := find(questions[round])
		return strings.Join(ids, " "), err
	}
}

const viewerZone = "Europe/Madrid"

// viewerDates are those of "Last 30 days".
func viewerDates() (from, to string) {
	zone, _ := time.LoadLocation(viewerZone) // the zones are built in
	now := time.Now().In(zone)
	return now.AddDate(0, 0, -29).Format(time.DateOnly), now.Format(time.DateOnly)
}

// unaskedDate returns another date before the history for each round.
func unaskedDate(round int) string {
	return time.Now().AddDate(0, 0, -workload.Days-10-round).Format(time.DateOnly)
}
