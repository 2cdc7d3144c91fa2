// Package limits holds every limit that a user can meet, with its reason.
package limits

import "time"

// What may be sent.
const (
	// BodyBytes bounds a request after decompression. It is held in memory, so
	// that one bad event can refuse the whole request.
	BodyBytes = 16 << 20
	// BodyEvents bounds a request or a NATS message. A position has room for
	// 16,384 lines.
	BodyEvents = 10_000
	// EventBytes keeps one event, with its diff, inside a default NATS message.
	EventBytes = 256 << 10
	// EventDepth bounds the recursion of everything that walks an event.
	EventDepth = 64
	// DiffBytes stops a long key over many changed fields from multiplying an
	// event: each of their paths repeats it.
	DiffBytes = 4 << 20
	// DecodedFactor and DecodedSlack bound what a request's events may grow to,
	// diffs included: so many times its size, and room for one such diff.
	DecodedFactor = 3
	DecodedSlack  = DiffBytes + 2<<20
	// NameBytes bounds an id and an action.
	NameBytes = 128
	// TenantBytes keeps a tenant id short enough for a subject and a file name.
	TenantBytes = 64
	// UserAgentBytes is where a user agent is cut.
	UserAgentBytes = 2048
	// FutureTime is how far ahead a sender's clock may run.
	FutureTime = 24 * time.Hour
	// RepeatWindow is how long an id sent with no time is remembered.
	RepeatWindow = 24 * time.Hour
)

// What a connection may hold up.
const (
	// HeaderBytes leaves room for a large JWT. Every connection has this buffer.
	HeaderBytes = 32 << 10
	// RequestTime is how long a client may take over sending one request.
	RequestTime = 60 * time.Second
	// StallTime is how long a client may go without sending any of a request
	// that it began, or without reading any of a response.
	StallTime = 20 * time.Second
	// ExportStallTime is that for an export, which holds up only its own tenant. TCP shows
	// a reader's progress in steps of up to some hundred kilobytes, so a slow one seems to stall.
	ExportStallTime = 30 * time.Minute
	// IdleTime is how long a connection stays open between requests.
	IdleTime = 2 * time.Minute
	// BodyMemory bounds the large bodies that one process works on at once, and
	// TenantBodyMemory one tenant's share. More wait for LimitWaitTime.
	BodyMemory       = 64 << 20
	TenantBodyMemory = 48 << 20
	// SmallBodyMemory and TenantSmallBodyMemory do the same for the other bodies. More are
	// refused at once: a process that is so far behind would only gather connections.
	SmallBodyMemory       = 24 << 20
	TenantSmallBodyMemory = 16 << 20
	// LinkTime is how long a signed link to an export can be opened.
	LinkTime = 60 * time.Second
	// WaitTime is how long ?wait=true waits for events to become readable.
	WaitTime = 30 * time.Second
)

// What may be asked.
const (
	SearchBytes = 1024
	SearchTerms = 32
	// Filters and PathBytes bound the work of a query, which may parse a document for each path.
	Filters   = 64
	PathBytes = 512
	// FeedWaitTime is how long a poll may be held, which is within the usual timeouts of proxies.
	FeedWaitTime = 30 * time.Second
	// PageEvents bounds a page, and RankedKeys a ranking.
	PageEvents = 1000
	RankedKeys = 1000
	// TimelineBuckets bounds a timeline, and TimelineCells one with groupBy,
	// which holds a count for each bucket and ranked key.
	TimelineBuckets = 10_000
	TimelineCells   = 1_000_000
	// QueryTime bounds a list or stats query. Exports have no bound.
	QueryTime = 30 * time.Second
	// ReadWaitTime is how long such a query waits for a free slot.
	ReadWaitTime = 30 * time.Second
	// TenantQueries and TenantExports bound what one tenant runs at once in one
	// API process, so that it cannot starve the others. More wait for LimitWaitTime.
	TenantQueries = 16
	TenantExports = 4
	LimitWaitTime = 5 * time.Second
)

// Retention.
const (
	// RetentionDays keeps every expiry below the date that stands for a hold.
	RetentionDays = 3650
	GraceDays     = 3650
	// SettingsBytes keeps the event that records a change of settings, with both its sides, within EventBytes.
	SettingsBytes = 32 << 10
	// TenantChanges bounds one request, whose changes are all checked before any is made.
	TenantChanges = 10_000
)

// Erasing.
const (
	// ErasureBytes keeps a request inside a default NATS message, however it is escaped.
	ErasureBytes = 64 << 10
	// ErasureValues bounds the work on each text of each of a tenant's events.
	ErasureValues = 100
	// ErasureWordCharacters is the least length of a value, and ErasurePartCharacters that of one which also matches inside words.
	ErasureWordCharacters, ErasurePartCharacters = 2, 4
	// ErasureWatchTime is for how long after its request an erasure covers events that were still on their way.
	ErasureWatchTime = 30 * 24 * time.Hour
	// ReasonBytes bounds a reason, which a seal keeps for good.
	ReasonBytes = 1024
)
