version: v2
modules:
  - path: api/proto
  - path: internal/store/proto
lint:
  use:
    - STANDARD
    - COMMENTS
breaking:
  use:
    - FILE
