# The .deb and the .rpm. scripts/dist runs nfpm in the folder that it has just made an archive of.
name: c2bspec
arch: ${ARCH}
version: ${VERSION}
version_schema: none
section: devel
priority: optional
maintainer: The c2bspec authors
description: |-
  Conformance suite and fuzzer for M-Pesa C2B integrations
  c2bspec finds out whether a PayBill or Buy Goods integration will lose or
  double money, and where. It is independent of Safaricom.
rpm:
  # Without this, the package would name the machine that built it.
  buildhost: localhost
contents:
  - {src: c2bspec, dst: /usr/bin/c2bspec}
  - {dst: /usr/share/doc/c2bspec, type: dir}
  - {src: README.md, dst: /usr/share/doc/c2bspec/README.md}
  - {dst: /usr/share/doc/c2bspec/docs, type: dir}
  - {src: docs/*, dst: /usr/share/doc/c2bspec/docs/}
  - {dst: /usr/share/c2bspec, type: dir}
  - {dst: /usr/share/c2bspec/schemas, type: dir}
  - {src: schemas/*, dst: /usr/share/c2bspec/schemas/}
