package api

import (
	_ "embed"

	"github.com/gofiber/fiber/v2"

	"github.com/annals-io/annals/services/api/viewer"
)

//go:embed openapi.json
var openAPI []byte

func describe(c *fiber.Ctx) error { return c.Type("json").Send(openAPI) }

// viewerFiles serves the viewer's page at / and its other files by name.
func viewerFiles(ancestors []string) fiber.Handler {
	files, policy := viewer.Files(ancestors), viewer.Policy(ancestors)
	return func(c *fiber.Ctx) error {
		file, found := files[c.Params("file", "index.html")]
		if !found {
			return fiber.ErrNotFound
		}
		c.Set(fiber.HeaderContentSecurityPolicy, policy)
		c.Set(fiber.HeaderReferrerPolicy, "no-referrer")
		c.Set(fiber.HeaderCacheControl, "no-cache")
		c.Set(fiber.HeaderETag, file.ETag)
		c.Set(fiber.HeaderContentType, file.Type)
		c.Vary(fiber.HeaderAcceptEncoding)
		switch {
		case c.Get(fiber.HeaderIfNoneMatch) == file.ETag:
			return c.SendStatus(fiber.StatusNotModified)
		case c.Request().Header.HasAcceptEncoding("gzip"):
			c.Set(fiber.HeaderContentEncoding, "gzip")
			return c.Send(file.Gzipped)
		}
		return c.Send(file.Plain)
	}
}
