package relay

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"regexp"
	"strings"
)

// maxPrepared bounds the prepared statements that are remembered of one connection.
const maxPrepared = 1000

// protocol is what one connection has shown of itself. Nothing depends on its being right but the names of round trips,
// and telling them from the background.
type protocol struct {
	// read is nil until the first bytes.
	read func(data []byte) (trip Trip, isTrip bool)
	// prepared has statements by their names or numbers. preparing waits for its number.
	prepared  map[string]string
	preparing string
}

var login = Trip{Shape: "login", Words: "the login", Harmless: true}

// describe reads the start of a message. It is no round trip if it is known to get no answer.
func (p *protocol) describe(data []byte) (trip Trip, isTrip bool) {
	const postgres3, postgresOptions = 3, 1234
	switch {
	case len(data) > 5 && data[0] >= 0x14 && data[0] <= 0x17 && data[1] == 3 && data[2] <= 4 && int(binary.BigEndian.Uint16(data[3:]))+5 <= len(data):
		return Trip{Shape: fmt.Sprint("TLS ", len(data))}, true
	case p.read != nil:
		return p.read(data)
	case len(data) >= 8 && int(binary.BigEndian.Uint32(data)) == len(data):
		if version := binary.BigEndian.Uint16(data[4:]); version == postgres3 || version == postgresOptions {
			p.read = p.postgres
			return login, true
		}
	}
	p.read = anyProtocol
	return p.read(data)
}

// hear reads the start of an answer.
func (p *protocol) hear(data []byte) {
	const mysqlGreeting = 10
	switch {
	case p.read == nil && len(data) > 4 && data[3] == 0 && data[4] == mysqlGreeting:
		p.read = p.mysql
	case p.preparing != "" && len(data) > 8 && data[4] == 0:
		p.prepare(string(data[5:9]), p.preparing)
	}
	p.preparing = ""
}

func (p *protocol) prepare(name, sql string) {
	if len(p.prepared)%maxPrepared == 0 {
		p.prepared = map[string]string{}
	}
	p.prepared[name] = sql[:min(len(sql), maxStatement)]
}

func (p *protocol) postgres(data []byte) (Trip, bool) {
	if data[0] == 0 || data[0] == 'p' {
		return login, true
	}
	var run, parsed []string
	for rest := data; len(rest) >= 5; {
		end := min(max(1+int(binary.BigEndian.Uint32(rest[1:])&0xFFFFFF), 5), len(rest))
		texts := append(strings.SplitN(string(rest[5:end]), "\x00", 3), "")
		switch rest[0] {
		case 'X':
			return Trip{}, false
		case 'Q':
			run = append(run, texts[0])
		case 'P':
			p.prepare(texts[0], texts[1])
			parsed = append(parsed, texts[1])
		case 'B':
			run = append(run, p.prepared[texts[1]])
		}
		rest = rest[end:]
	}
	if run == nil && parsed != nil {
		return preparation(parsed[0]), true
	}
	return statement(strings.Join(run, ";")), true
}

func (p *protocol) mysql(data []byte) (Trip, bool) {
	const quit, query, ping, prepare, execute, closeStatement = 0x01, 0x03, 0x0E, 0x16, 0x17, 0x19
	for len(data) > 4 {
		end := min(4+max(int(binary.LittleEndian.Uint32(data)&0xFFFFFF), 1), len(data))
		switch body := data[5:end]; {
		case data[3] != 0:
			return login, true
		case data[4] == query:
			return statement(string(bytes.TrimLeft(body, "\x00\x01"))), true
		case data[4] == prepare:
			p.preparing = string(body)
			return preparation(p.preparing), true
		case data[4] == execute && len(body) >= 4:
			return statement(p.prepared[string(body[:4])]), true
		case data[4] == ping:
			return Trip{Shape: "ping", Words: "a ping", Harmless: true}, true
		case data[4] != quit && data[4] != closeStatement:
			return Trip{Shape: fmt.Sprint("command ", data[4])}, true
		}
		data = data[end:]
	}
	return Trip{}, false
}

var (
	// command is the first word of Redis's protocol, or of one that is text.
	command = regexp.MustCompile(`^(?:\*\d+\r\n\$\d+\r\n([A-Za-z]{3,16})\r|([A-Z]{3,16})\s)`)
	// A value is seldom a word of lower-case letters alone.
	keyword = regexp.MustCompile(`\b[a-z_]{4,}\b`)
)

func anyProtocol(data []byte) (trip Trip, isTrip bool) {
	if m := command.FindSubmatch(data); m != nil {
		trip.Words = strings.ToUpper(string(m[1]) + string(m[2]))
	}
	trip.Shape = trip.Words + " " + string(bytes.Join(keyword.FindAll(data[:min(len(data), 200)], 3), []byte(" ")))
	return trip, true
}
