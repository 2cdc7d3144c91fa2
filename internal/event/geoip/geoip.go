// Package geoip finds where an address is, in a MaxMind database.
package geoip

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/oschwald/geoip2-golang/v2"
)

// Database is a City or Country database.
type Database struct{ reader *geoip2.Reader }

// Open maps a database for the life of the process.
func Open(path string) (*Database, error) {
	reader, err := geoip2.Open(path)
	if err == nil {
		_, err = reader.City(netip.IPv4Unspecified())
	}
	if _, wrongKind := errors.AsType[geoip2.InvalidMethodError](err); wrongKind || reader == nil {
		return nil, fmt.Errorf("%s is not a MaxMind City or Country database: %w", path, err)
	}
	return &Database{reader}, nil
}

// Locate returns an address's ISO country code and English city name, if known.
func (d *Database) Locate(ip string) (country, city string) {
	address, err := netip.ParseAddr(ip)
	if err != nil {
		return "", ""
	}
	place, err := d.reader.City(address)
	if err != nil {
		return "", ""
	}
	return place.Country.ISOCode, place.City.Names.English
}
