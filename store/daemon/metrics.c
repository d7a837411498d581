#include "store/daemon/metrics.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/arithmetic.h"
#include "base/vector.h"

typedef enum Family {
    diskUp,
    diskSize,
    diskUsed,
    diskPooled,
    containerSize,
    containerUsed,
    containerSpace,
    containerOverflowing,
    tapeWritten,
    tapeLive,
    tapeWanted,
    clockHeld,
    health,
    backlog,
    objects,
    queuedUnits,
    damagedReplicas,
    movedBytes,
    readBackBytes,
    daemonUp,
    replacements,
    familyCount
} Family;

static const struct {
    const char *name;
    const char *help;
} families[familyCount] = {
    {"disk_up", "Whether the disk can be opened, and has its label."},
    {"disk_size_bytes", "The whole disk."},
    {"disk_used_bytes", "Bytes of objects on the disk."},
    {"disk_pooled_bytes", "Extents of the disk that no container has."},
    {"container_size_bytes", "The container's extents."},
    {"container_used_bytes", "Bytes of objects in the container."},
    {"container_space_bytes", "The container's data, transfer and available space."},
    {"container_overflowing", "Whether it has reached its threshold and can grow no more."},
    {"tape_written_bytes", "Bytes of objects that were written to the tape."},
    {"tape_live_bytes", "Those of them that are still needed."},
    {"tape_wanted", "Whether an operator should load the tape."},
    {"clock_held", "Whether expiry is held back, since the clock has jumped."},
    {"health", "1 for the state that the store is in: ok, degraded or unsafe."},
    {"backlog_bytes", "Bytes that wait to be repaired, or to be rebalanced or evacuated."},
    {"objects", "Objects in all collections."},
    {"queued_units", "Stripe units that are to be moved."},
    {"damaged_replicas", "Replicas that are known to be damaged."},
    {"moved_bytes_total", "Bytes that the relocator has copied, by who carried them."},
    {"read_back_bytes_total", "Bytes that the host has read to check those copies."},
    {"manager_up", "Whether the store daemon runs."},
    {"worker_replacements_total", "Workers that died or hung since the daemon started."},
};

/* A family's samples have to stand together, so each is gathered apart. */
typedef struct Page {
    SxcBytes samples[familyCount];
    bool isClockHeld;
    bool lacksMemory;
} Page;

static void append(Page *page, Family family, const char *text, size_t length)
{
    page->lacksMemory |= !sxcAppend(&page->samples[family], text, length);
}

static void appendText(Page *page, Family family, const char *text)
{
    append(page, family, text, strlen(text));
}

/* The labels are names and values in turn, and end with NULL. */
static void add(Page *page, Family family, const char *const *labels, uint64_t value)
{
    char text[80];
    appendText(page, family, sxcFormat(text, sizeof text, "sxc_store_%s", families[family].name));
    for (size_t i = 0; labels && labels[i]; i += 2) {
        appendText(page, family, sxcFormat(text, sizeof text, "%c%s=\"", i ? ',' : '{', labels[i]));
        for (const char *next = labels[i + 1]; *next; next++) {
            append(page, family, "\\", strchr("\\\"\n", *next) != NULL);
            append(page, family, *next == '\n' ? "n" : next, 1);
        }
        appendText(page, family, labels[i + 2] ? "\"" : "\"}");
    }
    appendText(page, family, sxcFormat(text, sizeof text, " %" PRIu64 "\n", value));
}

static void onDisk(void *page, const SxcDiskInfo *disk)
{
    const char *labels[] = {"disk", disk->name, "node", disk->node, "tier", disk->tier, NULL};
    add(page, diskUp, labels, !disk->problem);
    add(page, diskSize, labels, disk->size);
    add(page, diskUsed, labels, disk->used);
    add(page, diskPooled, labels, disk->pooled);
}

static void onContainer(void *page, const SxcContainerInfo *container)
{
    const char *labels[] = {"container", container->name, "node", container->node,
                            "tier",      container->tier, NULL};
    add(page, containerSize, labels, container->size);
    add(page, containerUsed, labels, container->used);
    add(page, containerOverflowing, labels, strcmp(container->state, "overflowing") == 0);
    const char *const kinds[] = {"data", "transfer", "available"};
    const uint64_t spaces[] = {container->data, container->transfer, container->available};
    for (size_t i = 0; i < SXC_COUNT(kinds); i++)
        add(page, containerSpace,
            (const char *[]){"container", container->name, "space", kinds[i], NULL}, spaces[i]);
}

static void onTape(void *page, const SxcTapeInfo *tape)
{
    const char *labels[] = {"tape", tape->name, NULL};
    add(page, tapeWritten, labels, tape->written);
    add(page, tapeLive, labels, tape->live);
    add(page, tapeWanted, labels, tape->wantedSince != 0);
}

static void onHealth(void *page, const SxcHealthInfo *info)
{
    static const char *const states[] = {"ok", "degraded", "unsafe"};
    for (size_t i = 0; i < SXC_COUNT(states); i++)
        add(page, health, (const char *[]){"state", states[i], NULL},
            strcmp(info->state, states[i]) == 0);
    add(page, backlog, (const char *[]){"of", "repair", NULL}, info->repairBytes);
    add(page, backlog, (const char *[]){"of", "rebalance", NULL},
        info->totalBytes - info->doneBytes);
}

static void onNotice(void *page, const SxcStoreNotice *notice)
{
    ((Page *)page)->isClockHeld |= strcmp(notice->code, "clock") == 0;
}

static void addWorkers(Page *page, const SxcWorkerTable *table)
{
    add(page, daemonUp, NULL, table != NULL);
    for (size_t role = 0; table && role <= sxcFirstRelocator; role++) {
        uint64_t count = 0;
        for (size_t place = role; place < (role < sxcFirstRelocator ? role + 1 : sxcMostWorkers);
             place++)
            count += table->workers[place].replacements;
        add(page, replacements, (const char *[]){"role", sxcRoleOfWorker(role), NULL}, count);
    }
}

SxcStatus sxcWriteMetrics(SxcStore *store, const SxcWorkerTable *table, FILE *stream,
                          SxcResult *result)
{
    Page page = {0};
    SxcStoreCounts counts = {.size = sizeof counts};
    SxcStoreCall call = {
        sizeof call,          result,           &counts,          .context = &page,
        .onNotice = onNotice, .onDisk = onDisk, .onTape = onTape, .onContainer = onContainer,
        .onHealth = onHealth};
    sxcStoreStatus(store, &call);
    add(&page, clockHeld, NULL, page.isClockHeld);
    add(&page, objects, NULL, counts.objects);
    add(&page, queuedUnits, NULL, counts.units);
    add(&page, damagedReplicas, NULL, counts.damaged);
    add(&page, movedBytes, (const char *[]){"by", "mover", NULL}, result->offloadedBytes);
    add(&page, movedBytes, (const char *[]){"by", "host", NULL}, result->hostBytes);
    add(&page, readBackBytes, NULL, result->verifyHostBytes);
    addWorkers(&page, table);
    if (page.lacksMemory && result->status == sxcOk) {
        result->status = sxcErrorResources;
        sxcFormat(result->message, sizeof result->message, "out of memory");
    }
    for (Family family = 0; family < familyCount; family++) {
        const char *name = families[family].name;
        if (result->status == sxcOk && page.samples[family].count > 0) {
            fprintf(stream, "# HELP sxc_store_%s %s\n# TYPE sxc_store_%s %s\n", name,
                    families[family].help, name, strstr(name, "_total") ? "counter" : "gauge");
            fwrite(page.samples[family].items, 1, page.samples[family].count, stream);
        }
        free(page.samples[family].items);
    }
    return result->status;
}
