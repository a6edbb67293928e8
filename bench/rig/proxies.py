"""Each proxy, set up for speed on one core and logging every request."""
import json
import shutil
import subprocess
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from .origin import NUMBERED_HOSTS, SECURE_HOST, Identity, Objects, launch_nginx
from .process import HOST, Launch, Place

MEMORY_MB = 1024
DISK_MB = 2048
CACHE = "cache"  # where each keeps its files, within its folder


@dataclass(frozen=True)
class Job:
    """What a proxy must know of the work to come."""
    origin_port: int = 0
    objects: Objects | None = None
    from_disk: bool = False
    authority: Identity | None = None  # to bump with, and to trust
    fills_disk: bool = False  # beside hits from memory
    disk_mb: int = DISK_MB
    identity: Identity | None = None  # the origin's, for a reverse proxy to show
    ranges: bool = False
    tls_port: bool = False  # it shows `identity` and offers HTTP/2, as a reverse proxy


Proxy = Callable[[Place, Job], Launch]


def _as_yaml(settings: Mapping[str, str]) -> str:
    """Nests dotted keys. The values are YAML already."""
    lines: list[str] = []
    opened: set[tuple[str, ...]] = set()
    for key in sorted(settings):
        *sections, name = key.split(".")
        for depth, section in enumerate(sections):
            if (path := tuple(sections[:depth + 1])) not in opened:
                opened.add(path)
                lines.append(f"{'  ' * depth}{section}:\n")
        lines.append(f"{'  ' * len(sections)}{name}: {settings[key]}\n")
    return "".join(lines)


@dataclass(frozen=True)
class Webcache:
    program: Path
    extra: Mapping[str, str]
    has_state_dir: bool = True  # and so a history, as when it is installed

    def having(self, settings: Mapping[str, object]) -> "Webcache":
        """With a benchmark's own settings, which those from the command line override."""
        own = {key: json.dumps(value) for key, value in settings.items()}
        return Webcache(self.program, {**own, **self.extra}, self.has_state_dir)

    def __call__(self, place: Place, job: Job) -> Launch:
        settings = {
            "listen": json.dumps([f"{HOST}:{place.port}"]),
            "workers": "1",
            "access": "[allow localhost]",
            "control_socket": f"{place.folder}/control",
            "dns.servers": f"[{HOST}]",
            "cache.memory.size": "0" if job.from_disk else f"{MEMORY_MB}MB",
            "log.access": f"{place.folder}/access.log",
        }
        if self.has_state_dir:
            settings["state_dir"] = f"{place.folder}/state"
        if job.from_disk or job.fills_disk:
            size = f"{job.disk_mb}MB"
            settings["cache.disk"] = json.dumps(
                [{"path": str(place.folder / CACHE), "size": size, "max_object": size}])
        if job.authority:
            settings |= {"tls.ca.cert": str(job.authority.cert),
                         "tls.ca.key": str(job.authority.key),
                         "tls.trust": f"[{job.authority.cert}]", "tls.rules": "[bump all]"}
        if job.tls_port and job.identity:
            settings["listen"] = json.dumps([{
                "address": f"{HOST}:{place.port}", "mode": "accel", "site": SECURE_HOST,
                "tls": {"cert": str(job.identity.cert), "key": str(job.identity.key)}}])
            settings["peers"] = json.dumps(
                [{"address": f"{SECURE_HOST}:{job.origin_port}", "type": "origin", "tls": True}])
        config = place.folder / "webcache.yaml"
        config.write_text(_as_yaml({**settings, **self.extra}))
        return Launch([self.program, "-N", "-f", config], "access.log", ends_tls=job.tls_port)


def squid(place: Place, job: Job, extra: str = "", first_step: str = "bump") -> Launch:
    config = place.folder / "squid.conf"
    has_disk, bumping = job.from_disk or job.fills_disk, ""
    if job.authority:
        (place.folder / "hosts").write_text(f"{HOST} {SECURE_HOST}\n" + "".join(
            f"{HOST} n{number}.{SECURE_HOST}\n" for number in range(NUMBERED_HOSTS)))
        bumping = f"""ssl-bump tls-cert={job.authority.cert} tls-key={job.authority.key}
            acl step1 at_step SslBump1
            ssl_bump {first_step} step1
            ssl_bump bump all
            sslcrtd_program /usr/lib/squid/security_file_certgen
            tls_outgoing_options cafile={job.authority.cert}
            ipcache_size {2 * NUMBERED_HOSTS}
            hosts_file {place.folder}/hosts"""
    config.write_text(f"""
        http_port {HOST}:{place.port} {bumping}
        http_access allow localhost
        cache_mem {0 if job.from_disk else MEMORY_MB} MB
        maximum_object_size_in_memory 4 MB
        {"maximum_object_size 1 GB" if job.from_disk else ""}
        {f"cache_dir aufs {place.folder}/{CACHE} {job.disk_mb} 4 16" if has_disk else ""}
        access_log daemon:{place.folder}/access.log squid
        buffered_logs on
        read_ahead_gap 64 KB
        cache_log {place.folder}/cache.log
        pid_filename none
        max_filedescriptors 16384
        dns_nameservers {HOST}
        visible_hostname bench
        pinger_enable off
        {extra}
        """)
    command: list[str | Path] = ["squid", "-N", "-n", f"bench{place.port}", "-f", config]
    if has_disk:
        subprocess.run([*command, "-z"], check=True, capture_output=True)
    return Launch(command, "access.log", unlogged=100)  # its logger holds back the last 4 KB


def squid_peeking(place: Place, job: Job) -> Launch:
    """As rules on a server's name need it. Then even a hit costs a connection to the origin."""
    return squid(place, job, first_step="peek")


def trafficserver(place: Place, job: Job) -> Launch:
    etc = place.folder / "etc"
    shutil.copytree("/etc/trafficserver", etc)
    records: dict[str, str | int] = {
        "admin.user_id": "trafficserver",
        "local_state_dir": str(place.folder),
        "log.logfile_dir": str(place.folder),
        "log.max_secs_per_buffer": 1,
        "crash_log_helper": "NULL",
        "dns.resolv_conf": "NULL",
        "dns.nameservers": HOST,
        # A forward proxy.
        "http.server_ports": f"{place.port}:ip-in={HOST}",
        "reverse_proxy.enabled": 0,
        "url_remap.remap_required": 0,
        # One thread, which stays on the core that it is given.
        "accept_threads": 0,
        "exec_thread.affinity": 0,
        "exec_thread.autoconfig": 0,
        "exec_thread.limit": 1,
        "net.connections_throttle": 8192,
        "cache.ram_cache.size": 0 if job.from_disk else MEMORY_MB << 20,
        "cache.agg_write_backlog": 256 << 20,  # or it declines to store part of a burst
        "http.wait_for_cache": 1,
    }
    if job.tls_port and job.identity:
        records |= {
            "http.server_ports": f"{place.port}:ssl:ip-in={HOST}",
            "reverse_proxy.enabled": 1,
            "url_remap.remap_required": 1,
            "ssl.client.verify.server.policy": "DISABLED",
            "http.keep_alive_no_activity_timeout_in": 3600,
            "http2.no_activity_timeout_in": 3600,
            "http2.header_table_size_limit": 0,  # or searching it takes most of its time
        }
        (etc / "ssl_multicert.config").write_text(
            f"dest_ip=* ssl_cert_name={job.identity.cert} ssl_key_name={job.identity.key}\n")
        (etc / "remap.config").write_text(
            f"map https://{SECURE_HOST}:{job.origin_port}/ https://{HOST}:{job.origin_port}/\n")
    (etc / "records.config").write_text("".join(
        f"CONFIG proxy.config.{name} {'INT' if isinstance(value, int) else 'STRING'} {value}\n"
        for name, value in records.items()))
    (place.folder / CACHE).mkdir(exist_ok=True)
    (place.folder / CACHE).chmod(0o777)
    (etc / "storage.config").write_text(f"{place.folder}/{CACHE} {job.disk_mb}M\n")
    for path in [etc, *etc.rglob("*")]:
        path.chmod(0o755)
    return Launch(["traffic_server"], "squid.blog", {"PROXY_CONFIG_CONFIG_DIR": str(etc)},
                  ends_tls=job.tls_port)


def nginx(place: Place, job: Job, extra: str = "") -> Launch:
    """A reverse proxy for the one origin. It caches in files, which the kernel keeps in RAM."""
    tls = slices = ""
    if job.identity:
        tls = f"""ssl {"http2" * job.tls_port};
            ssl_certificate {job.identity.cert};
            ssl_certificate_key {job.identity.key};
            ssl_protocols TLSv1.3;
            ssl_conf_command Options KTLS;
            http2_chunk_size 16k;
            output_buffers 1 256k"""
    if job.ranges:
        slices = """slice 1m;
                proxy_cache_key $uri$slice_range;
                proxy_set_header Range $slice_range;"""
    buffer = "256k" if job.from_disk and job.objects and job.objects.size >= 1 << 20 else "32k"
    launch = launch_nginx(place, f"""
        access_log access.log combined buffer=64k flush=1s;
        proxy_cache_path {CACHE} keys_zone=objects:64m inactive=1d use_temp_path=off;
        {extra}
        upstream origin {{
            server {HOST}:{job.origin_port};
            keepalive 256;
            keepalive_requests 1000000000;
        }}
        server {{
            listen {HOST}:{place.port} backlog=4096 {tls};
            location / {{
                proxy_pass {"https" if tls else "http"}://origin;
                proxy_http_version 1.1;
                proxy_set_header Connection "";
                proxy_buffer_size 32k;
                proxy_buffers 8 {buffer};
                proxy_cache objects;
                {slices}
            }}
        }}""", "access.log")
    return replace(launch, ends_tls=bool(tls))


def nginx_threads(place: Place, job: Job) -> Launch:
    """Its best on a slow disk: more threads to read with than there are clients who wait."""
    launch = nginx(place, job, "aio threads;")
    return replace(launch, command=[*launch.command, "-g", "thread_pool default threads=128;"])


def varnish(place: Place, job: Job) -> Launch:
    """A reverse proxy for the one origin. A second program writes its log."""
    unused = "-RespHeader,-RespUnset,-RespReason,-ReqUnset,-VCL_call,-VCL_return,-Hit,-Filters"
    # Without nice, the many workers starve the logger on their one core, and it loses lines.
    script = f"""
        varnishncsa -n "$PWD/varnish" -t off -w access.log &
        exec nice -n 19 varnishd -F -j none -n "$PWD/varnish" -T none -a {HOST}:{place.port} \\
            -b {HOST}:{job.origin_port} -s malloc,{MEMORY_MB}m -p thread_pools=1 \\
            -p listen_depth=4096 -p http_gzip_support=off -p vsl_mask={unused}"""
    # The logger attaches a moment late, during the warm-up.
    return Launch(["sh", "-c", script], "access.log", unlogged=2000)


def haproxy(place: Place, job: Job) -> Launch:
    """A reverse proxy for the one origin."""
    config = place.folder / "haproxy.cfg"
    to_clients = to_origin = ""
    if job.tls_port and job.identity:
        both = place.folder / "identity.pem"
        both.write_bytes(job.identity.cert.read_bytes() + job.identity.key.read_bytes())
        to_clients, to_origin = f"ssl crt {both} alpn h2,http/1.1", "ssl verify none"
    config.write_text(f"""
        global
            log stdout format raw daemon
            nbthread 1
            maxconn 4096
            tune.bufsize {16384 if job.tls_port else 65536}
        cache objects
            total-max-size {MEMORY_MB}
            max-object-size {4 << 20}
            max-age 86400
        defaults
            mode http
            log global
            option httplog
            timeout connect 10s
            timeout client 10m
            timeout server 10m
        listen bench
            bind {HOST}:{place.port} {to_clients}
            http-request cache-use objects
            http-response cache-store objects
            http-reuse always
            server origin {HOST}:{job.origin_port} {to_origin}\n""")
    return Launch(["haproxy", "-db", "-f", config], "stdout", ends_tls=job.tls_port)


def floor(place: Place, job: Job) -> Launch:
    """No proxy, but the least that any server must do for a hit."""
    assert job.objects
    head = f"HTTP/1.1 200 OK\r\nContent-Length: {job.objects.size}\r\nPadding: {'.' * 300}\r\n\r\n"
    (place.folder / "response").write_bytes(head.encode() + job.objects.body())
    program = place.folder / "floor"
    source = Path(__file__).with_name("floor.c")
    subprocess.run(["cc", "-O2", "-D_GNU_SOURCE", "-o", program, source], check=True)
    return Launch([program, str(place.port), "response"])


PEERS: dict[str, Proxy] = {
    "squid": squid, "trafficserver": trafficserver, "nginx": nginx, "haproxy": haproxy}
