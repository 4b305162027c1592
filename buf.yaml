version: v2
modules:
  - path: protos
lint:
  use:
    - STANDARD
    - COMMENTS
  except:
    - COMMENT_ONEOF
breaking:
  use:
    - FILE
