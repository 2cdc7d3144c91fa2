package commit

import (
	"time"

	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/tenant/retention"
)

// Cost estimates how long a small ClickHouse server takes over an insert that makes so many parts.
func Cost(parts, rows int) time.Duration {
	const perPart, perRow = 35 * time.Millisecond, 10 * time.Microsecond
	return time.Duration(parts)*perPart + time.Duration(rows)*perRow
}

// costOfEvents counts a part for each partition.
func costOfEvents(rows []store.Row) time.Duration {
	partitions := map[retention.Day]bool{}
	for i, row := range rows {
		if i == 0 || row.ExpiresOn != rows[i-1].ExpiresOn {
			partitions[row.ExpiresOn] = true
		}
	}
	return Cost(len(partitions), len(rows))
}

func costOfChanges(all []Changes) time.Duration {
	c := merge(all)
	return costOfEvents(c.Events) + Cost(min(len(c.Seals), 1), len(c.Seals)) + Cost(1, len(c.Records))
}
