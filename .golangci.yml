version: "2"
linters:
  enable: [copyloopvar, errorlint, gocritic, unconvert, usestdlibvars, wastedassign]
  exclusions:
    presets: [std-error-handling]
