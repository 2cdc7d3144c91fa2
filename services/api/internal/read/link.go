package read

import (
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/services/api/internal/web"
)

// DownloadPath is where a link leads. It takes no token.
const DownloadPath = "/audit/download"

// Link lets a browser, which cannot add a token to a download, save an
// export straight to disk.
func (x Exports) Link(r *web.Request) error {
	asked, err := x.parse(r)
	if err == nil {
		err = x.check(r, asked)
	}
	if err != nil {
		return err
	}
	until := time.Now().Add(limits.LinkTime).Truncate(time.Second)
	link, err := x.Links.Sign(r.Caller, r.Values.Encode(), until)
	if err != nil {
		return err
	}
	return r.JSON(fiber.Map{"url": DownloadPath + "?link=" + link, "expiresAt": event.TimeOf(until)})
}

// Download streams the export of a link.
func (x Exports) Download(c *fiber.Ctx) error {
	caller, query, err := x.Links.Verify(c.Query("link"))
	if err != nil {
		return web.Unauthorized.Errorf("%v", err)
	}
	if c.Request().URI().QueryArgs().Len() != 1 {
		return web.InvalidRequest.Errorf("a link takes no other parameter; it is good for its own export alone")
	}
	r, err := web.NewRequest(c, caller, query)
	if err != nil {
		return err
	}
	return x.Export(r)
}
