"""What the reports say of reloads, helpers, DNS and the history."""
import re
import time

from harness.figures import metrics, stats


def test_a_failed_reload_shows_until_one_works(proxy, ctl):
    proxy.start()
    assert stats(proxy)["last_reload"] is None and "Reload:" not in ctl.text("status")
    assert metrics(proxy)["webcache_last_reload_successful"] == 1

    began = time.time()
    assert not proxy.reload(access=['allow "<b>\x1b'])

    failed, samples = stats(proxy)["last_reload"], metrics(proxy)
    assert failed["ok"] is False and began <= failed["time"] <= time.time()
    assert failed["error"].startswith(f"{proxy.config}:") and "<b>" in failed["error"]
    assert ctl.json("status")["last_reload"] == failed
    text = ctl.text("status")
    assert re.search(f"^Reload: +FAILED .* ago.*{proxy.config}:.*<b>", text, re.M)
    assert "\x1b" not in text
    assert samples["webcache_last_reload_successful"] == 0
    assert abs(samples["webcache_last_reload_timestamp_seconds"] - failed["time"]) < 0.01
    assert any(name.startswith("webcache_last_reload_error_info{") and r'\"<b>' in name
               for name in samples)

    assert proxy.reload()

    assert stats(proxy)["last_reload"].items() >= {"ok": True, "error": None}.items()
    assert re.search("^Reload: +worked", ctl.text("status"), re.M)
    assert [value for name, value in metrics(proxy).items()
            if "last_reload" in name and "timestamp" not in name] == [1]
