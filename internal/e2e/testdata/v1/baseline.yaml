format_version: 1
waivers:
  - check: wire/name-ampersand
    reason: A known fault
    expires: "2999-12-31"
