package api

import (
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
)

const downloadPath = "/audit/download"

// exportLink lets a browser, which cannot add a token to a download, save an
// export straight to disk.
func (s *server) exportLink(r *request) error {
	if _, err := s.parseExport(r); err != nil {
		return err
	}
	until := time.Now().Add(limits.LinkTime).Truncate(time.Second)
	link, err := s.Links.Sign(r.caller, r.query.Encode(), until)
	if err != nil {
		return err
	}
	return r.JSON(fiber.Map{"url": downloadPath + "?link=" + link, "expiresAt": event.TimeOf(until)})
}

func (s *server) download(c *fiber.Ctx) error {
	caller, query, err := s.Links.Verify(c.Query("link"))
	if err != nil {
		return unauthorized.f("%v", err)
	}
	if c.Request().URI().QueryArgs().Len() != 1 {
		return invalidRequest.f("a link takes no other parameter; it is good for its own export alone")
	}
	r, err := newRequest(c, caller, query)
	if err != nil {
		return err
	}
	return s.export(r)
}
