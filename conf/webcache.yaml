# webcache's configuration. Every key is optional, and "man webcache.yaml" lists them all.
# Check a change with "webcache -k parse", and apply it with "systemctl reload webcache".
#
# As it stands, this file serves the local network and refuses everyone else.

# Port 3128 on every address. To serve this machine alone, write localhost:3128.
listen: 3128

# The default is one for each core.
#workers: 2

cache:
  memory:
    size: 256MB
    max_object: 6MB

  # Under systemd, a directory elsewhere needs ReadWritePaths= in "systemctl edit webcache".
  disk:
    - {path: /var/cache/webcache, size: 5GB}

  # What may not be cached.
  #rules:
  #  - deny intranet

  # How long a response stays fresh when its origin does not say.
  #refresh:
  #  - {match: '\.(deb|rpm)$', min: 30d, percent: 100, max: 90d}

# Named sets of requests. These are built in, and may be redefined: all, localhost, localnet,
# to_localhost, to_linklocal, manager, CONNECT, Safe_ports and SSL_ports.
acls:
  # The clients to serve. The built-in localnet is every private range.
  #localnet: {src: [192.168.1.0/24, "fd00:1::/64"]}

  # The clients that may see the status page and the metrics.
  #manager: {src: [127.0.0.1, "::1", 192.168.1.10]}

  # A leading dot takes in the subdomains. A list file has one value a line.
  #ads: {dstdomain: [.ads.example, {file: /etc/webcache/ads.txt}]}
  #malware: {dstdomain: [{url: "https://lists.example/malware.txt", every: 1d}]}
  #intranet: {dstdomain: .corp.example}
  #registries: {ssl::server_name: [.npmjs.org, .pypi.org, .pythonhosted.org]}

# The first rule that matches decides, and no match refuses.
access:
  #- deny ads
  - allow localhost
  - deny !localnet
  - deny !Safe_ports
  - deny CONNECT !SSL_ports     # tunnels are for HTTPS
  - deny to_localhost           # this machine's own services
  - deny to_linklocal           # a cloud's metadata service
  - allow localnet

# HTTPS is tunnelled, and so not cached. To cache it for clients that trust this proxy, run
# "webcachectl ca init". The proxy can then read all that it bumps, so leave out what is private.
#tls:
#  ca: {cert: /etc/webcache/ca.pem, key: /etc/webcache/ca.key}
#  rules:                        # the first that matches decides, and no match splices
#    - bump localnet registries

# To leave through a company's proxy. "man webcache.yaml" has clusters and interception too.
#peers:
#  - {address: "proxy.corp.example:8080", login: "USER:PASSWORD"}
#routing:
#  always_direct: [allow intranet]
#  never_direct: [allow all]

log:
  access: /var/log/webcache/access.log   # or stdout, or none
  format: squid                          # or common, combined or json

# The status page and "webcachectl report" read a history, which keeps no more than the log may.
#history:
#  keep_totals: 13 months                # or none
#  keep_requests: 14d                    # or none
