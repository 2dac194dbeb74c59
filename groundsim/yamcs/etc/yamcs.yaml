# Paths count from the folder above this one: start Yamcs there.
dataDir: archive
secretKey: "$secret_key"
instances: [flyaround]

services:
  # No login is set up, so whoever reaches this port can command valves.
  - class: org.yamcs.http.HttpServer
    args:
      address: 127.0.0.1
      port: $http_port
