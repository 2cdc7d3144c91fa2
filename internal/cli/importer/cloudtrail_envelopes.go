package importer

import (
	"slices"
	"strings"

	"github.com/annals-io/annals/internal/event/jsontree"
)

// cloudTrailFields spells the columns of the console's and Athena's tables as a trail does.
var cloudTrailFields = func() map[string]string {
	byFoldedName := map[string]string{}
	for _, name := range strings.Fields(`eventID eventTime eventSource eventType eventCategory awsRegion sourceIPAddress userAgent userIdentity
		errorCode errorMessage requestID requestParameters responseElements serviceEventDetails resources readOnly recipientAccountId`) {
		byFoldedName[fold(name)] = name
	}
	return byFoldedName
}()

func unwrapCloudTrail(record jsontree.Value) jsontree.Value {
	switch {
	case record.Get("eventTime").Given():
		return record
	case record.Get("digestStartTime").Given():
		return jsontree.Value{} // it lists a bucket's files, with their hashes
	case record.Get("detail", "eventName").Given():
		return record.Get("detail") // EventBridge
	}
	// lookup-events has the record as text.
	if inner, err := jsontree.Parse(record.Get("CloudTrailEvent").Text); err == nil && inner.Kind == jsontree.Object {
		return inner
	}
	return fromConsole(record)
}

// fromConsole reads a row of the console's event history.
func fromConsole(row jsontree.Value) jsontree.Value {
	identity := jsontree.Value{Kind: jsontree.Object, Key: "userIdentity"}
	record := jsontree.Value{Kind: jsontree.Object}
	for _, cell := range row.Items {
		switch name := fold(cell.Key); {
		case name == "username":
			identity.Items = append(identity.Items, cell.Named("userName"))
		case name == "awsaccesskey":
			identity.Items = append(identity.Items, cell.Named("accessKeyId"))
		case cloudTrailFields[name] != "":
			record.Items = append(record.Items, cell.Named(cloudTrailFields[name]))
		default:
			record.Items = append(record.Items, cell)
		}
	}
	if len(identity.Items) > 0 {
		record.Items = slices.Insert(record.Items, 0, identity)
	}
	return record
}
