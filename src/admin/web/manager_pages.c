#include "admin/web/manager_pages.h"

#include "admin/web/samples.h"
#include "http/date.h"
#include "proxy/server/conn_balancer.h"

#include <dirent.h>
#include <sys/resource.h>
#include <sys/stat.h>

#define EVERY_REQUEST ((1U << SERVICE_DNS) - 1)
#define OWN_DESCRIPTORS "/proc/self/fd"
#define TOTAL(member) offsetof(struct sample, member)

static const struct {
    const char *name;
    size_t offset;
    unsigned unit;
} totals[] = {
    {"client_http.requests", TOTAL(requests), 1},
    {"client_http.hits", TOTAL(hits), 1},
    {"client_http.errors", TOTAL(errors), 1},
    {"client_http.kbytes_in", TOTAL(bytes_in), KB(1)},
    {"client_http.kbytes_out", TOTAL(bytes_out), KB(1)},
    {"client_http.hit_kbytes_out", TOTAL(hit_bytes_out), KB(1)},
    {"server.all.requests", TOTAL(all.requests), 1},
    {"server.all.kbytes_in", TOTAL(all.bytes_in), KB(1)},
    {"server.all.kbytes_out", TOTAL(all.bytes_out), KB(1)},
    {"server.http.requests", TOTAL(http.requests), 1},
    {"server.http.kbytes_in", TOTAL(http.bytes_in), KB(1)},
    {"server.http.kbytes_out", TOTAL(http.bytes_out), KB(1)},
    {"server.other.requests", TOTAL(other.requests), 1},
    {"server.other.kbytes_in", TOTAL(other.bytes_in), KB(1)},
    {"server.other.kbytes_out", TOTAL(other.bytes_out), KB(1)},
    {"icp.pkts_sent", TOTAL(icp_sent), 1},
    {"icp.pkts_recv", TOTAL(icp_received), 1},
    {"page_faults", TOTAL(page_faults), 1},
};

static const struct {
    const char *label, *name;
    unsigned kinds;
} services[] = {
    {"HTTP Requests (All):", "client_http.all_", EVERY_REQUEST},
    {"Cache Misses:", "client_http.miss_", 1U << SERVICE_MISS},
    {"Cache Hits:", "client_http.hit_", 1U << SERVICE_HIT},
    {"Near Hits:", "client_http.nh_", 1U << SERVICE_NEAR_HIT},
    {"Not-Modified Replies:", "client_http.nm_", 1U << SERVICE_NOT_MODIFIED},
    {"DNS Lookups:", "dns.", 1U << SERVICE_DNS},
    {"ICP Queries:", "icp.query_", 1U << SERVICE_ICP},
};

static uint64_t total_at(const struct sample *sample, size_t offset)
{
    uint64_t total;
    memcpy(&total, (const char *)sample + offset, sizeof total);
    return total;
}

static double ratio(uint64_t part, uint64_t whole)
{
    return whole ? (double)part / (double)whole : 0;
}

static double percent(uint64_t part, uint64_t whole)
{
    return 100 * ratio(part, whole);
}

static double seconds(uint64_t time)
{
    return clock_in_seconds((usec_t)time);
}

static uintmax_t kilobytes(uint64_t bytes)
{
    return bytes / KB(1);
}

static struct tier_status all_disks(const struct stats *stats)
{
    struct tier_status sum = {0};
    for (size_t i = 1; i < stats->tier_count; i++) {
        sum.size += stats->tiers[i].size;
        sum.used += stats->tiers[i].used;
        sum.objects += stats->tiers[i].objects;
    }
    return sum;
}

static uintmax_t store_entries(const struct stats *stats)
{
    return stats->tier_count > 1 ? all_disks(stats).objects : stats->tiers[0].objects;
}

static void add_date(struct buf *out, const char *label, usec_t time)
{
    buf_printf(out, "%s:\t", label);
    http_date_write(out, time);
    buf_add_char(out, '\n');
}

static void add_moment(struct buf *out, const char *name, usec_t time)
{
    buf_printf(out, "%s = %.6f (", name, clock_in_seconds(time));
    http_date_write(out, time);
    buf_add(out, STR(")\n"));
}

static void add_shares(struct buf *out, const char *label, const struct sample spans[2],
                       size_t part, size_t whole)
{
    buf_printf(out, "\t%s:\t5min: %3.1f%%, 60min: %3.1f%%\n", label,
               percent(total_at(&spans[0], part), total_at(&spans[0], whole)),
               percent(total_at(&spans[1], part), total_at(&spans[1], whole)));
}

static void add_storage(struct buf *out, const char *name, const struct tier_status *tier)
{
    double used = percent(tier->used, tier->size);
    buf_printf(out,
               "\tStorage %s size:\t%ju KB\n\tStorage %s capacity:\t%4.1f%% used, %4.1f%% free\n",
               name, kilobytes(tier->used), name, used, tier->size ? 100 - used : 0);
}

static void add_cache_information(struct buf *out, const struct stats *stats,
                                  const struct sample spans[2])
{
    struct tier_status disks = all_disks(stats);
    buf_add(out, STR("Cache information for squid:\n"));
    add_shares(out, "Hits as % of all requests", spans, TOTAL(hits), TOTAL(requests));
    add_shares(out, "Hits as % of bytes sent", spans, TOTAL(hit_bytes_out), TOTAL(bytes_out));
    add_shares(out, "Memory hits as % of hit requests", spans, TOTAL(memory_hits), TOTAL(hits));
    add_shares(out, "Disk hits as % of hit requests", spans, TOTAL(disk_hits), TOTAL(hits));
    add_storage(out, "Swap", &disks);
    add_storage(out, "Mem", &stats->tiers[0]);
    buf_printf(out, "\tMean Object Size:\t%0.2f KB\n", ratio(disks.used, KB(disks.objects)));
    buf_add(out, STR("Median Service Times (seconds)  5 min    60 min:\n"));
    for (size_t i = 0; i < COUNT_OF(services); i++)
        buf_printf(out, "\t%-22s%8.5f %8.5f\n", services[i].label,
                   sample_percentile(&spans[0], services[i].kinds, 50),
                   sample_percentile(&spans[1], services[i].kinds, 50));
}

/* 0 without /proc. Since Linux 6.2 the folder's size is the count, which spares reading it. */
static uintmax_t count_descriptors(void)
{
    struct stat status;
    if (stat(OWN_DESCRIPTORS, &status) == 0 && status.st_size > 0)
        return (uintmax_t)status.st_size;
    DIR *folder = opendir(OWN_DESCRIPTORS);
    if (!folder)
        return 0;
    uintmax_t count = 0;
    for (const struct dirent *entry; (entry = readdir(folder));)
        count += entry->d_name[0] != '.';
    closedir(folder);
    return count - 1;
}

static void add_descriptors(struct buf *out)
{
    struct rlimit files = {0};
    getrlimit(RLIMIT_NOFILE, &files);
    uintmax_t most = files.rlim_cur, used = count_descriptors();
    buf_printf(out,
               "File descriptor usage for squid:\n"
               "\tMaximum number of file descriptors:   %4ju\n",
               most);
    if (used)
        buf_printf(out,
                   "\tNumber of file desc currently in use: %4ju\n"
                   "\tAvailable number of file descriptors: %4ju\n"
                   "\tReserved number of file descriptors:  %4ju\n",
                   used, most - MIN(used, most), most - conn_balancer_descriptors());
}

static void add_resource_usage(struct buf *out, const struct sample *now,
                               const struct sample spans[2])
{
    struct rusage usage = {0};
    getrusage(RUSAGE_SELF, &usage);
    buf_printf(out,
               "Resource usage for squid:\n"
               "\tUP Time:\t%.3f seconds\n"
               "\tCPU Time:\t%.3f seconds\n"
               "\tCPU Usage:\t%.2f%%\n"
               "\tCPU Usage, 5 minute avg:\t%.2f%%\n"
               "\tCPU Usage, 60 minute avg:\t%.2f%%\n"
               "\tMaximum Resident Size: %ld KB\n"
               "\tPage faults with physical i/o: %ju\n",
               seconds(now->uptime), seconds(now->cpu_time), percent(now->cpu_time, now->uptime),
               percent(spans[0].cpu_time, spans[0].uptime),
               percent(spans[1].cpu_time, spans[1].uptime), usage.ru_maxrss,
               (uintmax_t)now->page_faults);
}

void manager_write_info(struct buf *out, const struct stats *stats)
{
    struct sample now = sample_of(&stats->totals, stats->uptime);
    const struct sample spans[] = {samples_gain(&now, MINUTES(5)), samples_gain(&now, HOURS(1))};
    buf_add(out, STR("Squid Object Cache: Version " PACKAGE_VERSION "\nBuild Info: " PACKAGE_STRING
                     "\nService Name: " PACKAGE "\n"));
    add_date(out, "Start Time", stats->now - stats->uptime);
    add_date(out, "Current Time", stats->now);
    buf_printf(out,
               "Connection information for squid:\n"
               "\tNumber of HTTP requests received:\t%ju\n"
               "\tNumber of ICP messages received:\t%ju\n"
               "\tNumber of ICP messages sent:\t%ju\n"
               "\tAverage HTTP requests per minute since start:\t%.1f\n"
               "\tAverage ICP messages per minute since start:\t%.1f\n",
               (uintmax_t)now.requests, (uintmax_t)now.icp_received, (uintmax_t)now.icp_sent,
               ratio(now.requests, now.uptime) * MINUTES(1),
               ratio(now.icp_received + now.icp_sent, now.uptime) * MINUTES(1));
    add_cache_information(out, stats, spans);
    add_resource_usage(out, &now, spans);
    add_descriptors(out);
    buf_printf(out,
               "Internal Data Structures:\n\t%6ju StoreEntries\n\t%6ju Hot Object Cache Items\n"
               "\t%6ju on-disk objects\n",
               store_entries(stats), (uintmax_t)stats->tiers[0].objects,
               (uintmax_t)all_disks(stats).objects);
}

void manager_write_counters(struct buf *out, const struct stats *stats)
{
    struct sample now = sample_of(&stats->totals, stats->uptime);
    add_moment(out, "sample_time", stats->now);
    for (size_t i = 0; i < COUNT_OF(totals); i++)
        buf_printf(out, "%s = %ju\n", totals[i].name,
                   (uintmax_t)total_at(&now, totals[i].offset) / totals[i].unit);
    buf_printf(out, "cpu_time = %f\nwall_time = %f\n", seconds(now.cpu_time), seconds(now.uptime));
}

static void write_rates(struct buf *out, const struct stats *stats, usec_t span)
{
    struct sample now = sample_of(&stats->totals, stats->uptime), gain = samples_gain(&now, span);
    add_moment(out, "sample_start_time", stats->now - (usec_t)gain.uptime);
    add_moment(out, "sample_end_time", stats->now);
    for (size_t i = 0; i < COUNT_OF(totals); i++)
        if (totals[i].offset != TOTAL(hit_bytes_out))
            buf_printf(out, "%s = %f/sec\n", totals[i].name,
                       ratio(total_at(&gain, totals[i].offset), gain.uptime) * SECONDS(1) /
                           totals[i].unit);
    for (size_t i = 0; i < COUNT_OF(services); i++)
        buf_printf(out, "%smedian_svc_time = %f seconds\n", services[i].name,
                   sample_percentile(&gain, services[i].kinds, 50));
    buf_printf(out, "cpu_time = %f seconds\nwall_time = %f seconds\ncpu_usage = %f%%\n",
               seconds(gain.cpu_time), seconds(gain.uptime), percent(gain.cpu_time, gain.uptime));
}

void manager_write_5min(struct buf *out, const struct stats *stats)
{
    write_rates(out, stats, MINUTES(5));
}

void manager_write_60min(struct buf *out, const struct stats *stats)
{
    write_rates(out, stats, HOURS(1));
}

void manager_write_service_times(struct buf *out, const struct stats *stats)
{
    struct sample now = sample_of(&stats->totals, stats->uptime);
    const struct sample spans[] = {samples_gain(&now, MINUTES(5)), samples_gain(&now, HOURS(1))};
    buf_add(out, STR("Service Time Percentiles            5 min    60 min:\n"));
    for (size_t i = 0; i < COUNT_OF(services); i++)
        for (unsigned rank = 5; rank < 100; rank += 5)
            buf_printf(out, "\t%-22s%2u%%  %8.5f %8.5f\n", services[i].label, rank,
                       sample_percentile(&spans[0], services[i].kinds, rank),
                       sample_percentile(&spans[1], services[i].kinds, rank));
}

void manager_write_storedir(struct buf *out, const struct stats *stats)
{
    struct tier_status disks = all_disks(stats);
    double used = percent(disks.used, disks.size);
    buf_printf(out,
               "Store Directory Statistics:\n"
               "Store Entries          : %ju\n"
               "Maximum Swap Size      : %ju KB\n"
               "Current Store Swap Size: %.2f KB\n"
               "Current Capacity       : %.2f%% used, %.2f%% free\n",
               store_entries(stats), kilobytes(disks.size), ratio(disks.used, KB(1)), used,
               disks.size ? 100 - used : 0);
    for (size_t i = 1; i < stats->tier_count; i++) {
        const struct tier_status *tier = &stats->tiers[i];
        buf_printf(out, "\nStore Directory #%zu (" PACKAGE "): %s\n", i - 1, tier->path);
        buf_printf(out, "Maximum Size: %ju KB\nCurrent Size: %.2f KB\nPercent Used: %0.2f%%\n",
                   kilobytes(tier->size), ratio(tier->used, KB(1)),
                   percent(tier->used, tier->size));
    }
}
