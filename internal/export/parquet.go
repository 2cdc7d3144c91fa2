package export

import (
	"cmp"
	"io"

	"github.com/parquet-go/parquet-go"

	"github.com/annals-io/annals/internal/event"
)

// rowGroupBytes bounds memory, since a row group is held until it is whole.
const rowGroupBytes = 16 << 20

// parquetRow has the columns of a CSV export, with their types.
type parquetRow struct {
	ID            string `parquet:"id"`
	TenantID      string `parquet:"tenantId,dict"`
	CreatedAt     int64  `parquet:"createdAt,timestamp(microsecond)"`
	ReceivedAt    int64  `parquet:"receivedAt,timestamp(microsecond)"`
	Action        string `parquet:"action,dict"`
	UserID        string `parquet:"userId"`
	UserName      string `parquet:"userName"`
	EntityType    string `parquet:"entityType,dict"`
	EntityID      string `parquet:"entityId"`
	Success       bool   `parquet:"success"`
	FailureReason string `parquet:"failureReason"`
	IP            string `parquet:"ip"`
	UserAgent     string `parquet:"userAgent,dict"`
	Country       string `parquet:"country,dict"`
	City          string `parquet:"city,dict"`
	RequestID     string `parquet:"requestId"`
	Before        string `parquet:"before,optional"`
	After         string `parquet:"after,optional"`
	Diff          string `parquet:"diff"`
	Metadata      string `parquet:"metadata"`
}

func writeParquet(w io.Writer, events Source) error {
	// SkipPageBounds would write empty bounds, by which readers skip pages that match.
	file := parquet.NewGenericWriter[parquetRow](w, parquet.Compression(&parquet.Snappy))
	rows, groupBytes := make([]parquetRow, 0, 256), 0
	drain := func() error {
		_, err := file.Write(rows)
		if rows = rows[:0]; err == nil && groupBytes >= rowGroupBytes {
			groupBytes, err = 0, file.Flush()
		}
		return err
	}
	err := events(func(e *event.Event) error {
		rows = append(rows, parquetRow{
			e.ID, string(e.Tenant), int64(e.CreatedAt), int64(e.ReceivedAt), e.Action, e.UserID, e.UserName, e.EntityType, e.EntityID,
			e.Success, e.FailureReason, e.IP, e.UserAgent, e.Country, e.City, e.RequestID,
			e.Before, e.After, cmp.Or(e.Diff, "{}"), cmp.Or(e.Metadata, "{}"),
		})
		if groupBytes += e.Size(); len(rows) < cap(rows) && groupBytes < rowGroupBytes {
			return nil
		}
		return drain()
	})
	if err == nil {
		err = drain()
	}
	if err != nil {
		return err
	}
	return file.Close()
}
