# The configuration of scripts/run. conf/webcache.yaml shows what else can be set.
listen: ["127.0.0.1:3128"]
