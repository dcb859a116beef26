# The page takes only types from the API, so what this writes is neither committed nor bundled.
version: v2
clean: true
inputs:
  - directory: ../../../../api/proto
plugins:
  - local: node_modules/.bin/protoc-gen-es
    out: src/generated
    opt: [target=dts, json_types=true]
