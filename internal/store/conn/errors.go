package conn

import (
	"errors"

	"github.com/ClickHouse/ch-go"
	"github.com/ClickHouse/clickhouse-go/v2"
)

// ErrUnusable marks a failure that a retry cannot fix.
var ErrUnusable = errors.New("this ClickHouse cannot be used")

// ErrorCode returns the number of an error that ClickHouse answered with, or 0.
func ErrorCode(err error) int {
	if exception, ok := errors.AsType[*clickhouse.Exception](err); ok {
		return int(exception.Code)
	}
	if exception, ok := ch.AsException(err); ok {
		return int(exception.Code)
	}
	return 0
}

// UnlessMissing returns an error, unless that says that a table or its database does not exist.
func UnlessMissing(err error) error {
	const unknownTable, unknownDatabase = 60, 81
	if code := ErrorCode(err); code == unknownTable || code == unknownDatabase {
		return nil
	}
	return err
}
