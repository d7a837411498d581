#include "cli/store/status.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "base/arithmetic.h"
#include "cli/store/fields.h"

enum {
    barWidth = 30,
    lowestOctave = -16,
    highestOctave = 32
};

static int widest(const json_t *list, const char *key)
{
    size_t width = 0;
    for (size_t i = 0; i < json_array_size(list); i++)
        width = sxcMax(width, strlen(textOf(json_array_get(list, i), key)));
    return (int)width;
}

static size_t cellsFor(uint64_t part, uint64_t whole)
{
    size_t cells = (size_t)((double)part / (double)sxcMax(whole, 1) * (double)barWidth + 0.5);
    return sxcMin(sxcMax(cells, part > 0), barWidth);
}

/*
 * Starts the item's line. Of the whole, "#" is the amount under the key, and "-" the rest of what
 * is taken. A "|" stands at the mark, which is a percentage or 0 for none.
 */
static void printBar(const json_t *item, const char *key, int nameWidth, uint64_t taken,
                     uint64_t whole, uint64_t mark)
{
    char cells[barWidth];
    uint64_t used = numberOf(item, key);
    memset(cells, '.', sizeof cells);
    memset(cells, '-', cellsFor(taken, whole));
    memset(cells, '#', cellsFor(used, whole));
    if (mark > 0 && mark < 100)
        cells[mark * barWidth / 100] = '|';
    printf("  %-*s [%.*s] %3.0f%%  %s of ", nameWidth, textOf(item, "name"), barWidth, cells,
           100 * (double)used / (double)sxcMax(whole, 1), sxcSizeText(used).text);
}

static void printDisks(const json_t *disks)
{
    puts(json_array_size(disks) ? "Disks: # objects, - the rest of their containers, . the pool"
                                : "There is no disk yet; add-disk adds one.");
    for (size_t i = 0; i < json_array_size(disks); i++) {
        const json_t *disk = json_array_get(disks, i);
        uint64_t size = numberOf(disk, "size");
        printBar(disk, "used", widest(disks, "name"), size - numberOf(disk, "pooled"), size, 0);
        bool isOk = strcmp(textOf(disk, "state"), "ok") == 0;
        printf("%s  %s/%s  %s%s%s\n", sxcSizeText(size).text, textOf(disk, "node"),
               textOf(disk, "tier"), textOf(disk, "url"), isOk ? "" : "  ",
               isOk ? "" : textOf(disk, "state"));
        if (textOf(disk, "problem")[0])
            printf("    It cannot be used: %s\n", textOf(disk, "problem"));
    }
}

static void printContainers(const json_t *containers, uint64_t threshold)
{
    if (json_array_size(containers))
        puts("Containers: # objects, - the rest of its size, . room to grow, | the threshold");
    for (size_t i = 0; i < json_array_size(containers); i++) {
        const json_t *container = json_array_get(containers, i);
        const char *state = textOf(container, "state");
        bool isOk = strcmp(state, "ok") == 0;
        printBar(container, "used", widest(containers, "name"), numberOf(container, "size"),
                 numberOf(container, "greatest"), threshold);
        printf("%s  %s/%s%s%s\n", sizeOf(container, "size").text, textOf(container, "node"),
               textOf(container, "tier"), isOk ? "" : "  ", isOk ? "" : state);
    }
}

static void printTapes(const json_t *tapes)
{
    if (json_array_size(tapes))
        puts("Tapes: # what is still needed of what was written");
    for (size_t i = 0; i < json_array_size(tapes); i++) {
        const json_t *tape = json_array_get(tapes, i);
        printBar(tape, "live", widest(tapes, "name"), 0, numberOf(tape, "written"), 0);
        printf("%s%s%s  %s\n", sizeOf(tape, "written").text, truthOf(tape, "full") ? "  full" : "",
               truthOf(tape, "shelved") ? "  on the shelf" : "", textOf(tape, "url"));
    }
}

/* The tier's bytes in the bin that starts at that importance. */
static uint64_t bytesAt(const json_t *tier, double importance)
{
    const json_t *bins = json_object_get(tier, "histogram");
    for (size_t i = 0; i < json_array_size(bins); i++) {
        if (realOf(json_array_get(bins, i), "importance") == importance)
            return numberOf(json_array_get(bins, i), "bytes");
    }
    return 0;
}

static uint64_t totalAt(const json_t *tiers, double importance)
{
    uint64_t total = 0;
    for (size_t i = 0; i < json_array_size(tiers); i++)
        total += bytesAt(json_array_get(tiers, i), importance);
    return total;
}

static void printHistogram(const json_t *tiers)
{
    uint64_t tallest = 0;
    for (int octave = highestOctave; octave >= lowestOctave; octave--)
        tallest = sxcMax(tallest, totalAt(tiers, ldexp(1, octave)));
    if (tallest)
        puts("Bytes by importance, in the letters of their tiers");
    for (int octave = highestOctave; tallest && octave >= lowestOctave; octave--) {
        double importance = ldexp(1, octave);
        char cells[2 * barWidth] = "";
        for (size_t i = 0; i < json_array_size(tiers); i++) {
            const json_t *tier = json_array_get(tiers, i);
            memset(cells + strlen(cells), 'A' + (int)i,
                   cellsFor(bytesAt(tier, importance), tallest));
            if (realOf(tier, "cut") >= importance && realOf(tier, "cut") < 2 * importance)
                printf("  %9.3g ---- the cut: what is above comes up to %s\n", realOf(tier, "cut"),
                       textOf(tier, "name"));
        }
        if (cells[0])
            printf("  %9.3g %-*s %s\n", importance, barWidth + 2, cells,
                   sxcSizeText(totalAt(tiers, importance)).text);
    }
}

static void printTiers(const json_t *tiers)
{
    if (json_array_size(tiers) < 2)
        return;
    puts("Tiers: # data, | the fill that it should have");
    for (size_t i = 0; i < json_array_size(tiers); i++) {
        const json_t *tier = json_array_get(tiers, i);
        printBar(tier, "data", widest(tiers, "name"), 0, numberOf(tier, "size"),
                 i + 1 < json_array_size(tiers) ? numberOf(tier, "fill") : 0);
        printf("%s  %c%s\n", sizeOf(tier, "size").text, 'A' + (int)i,
               truthOf(tier, "distress") ? "  in distress" : "");
    }
    printHistogram(tiers);
}

static void printBacklog(const json_t *status)
{
    const json_t *rebalance = json_object_get(status, "rebalance");
    if (strcmp(textOf(status, "health"), "degraded") == 0)
        puts("Degraded: some replicas are damaged or gone; balance or the daemon repairs them.");
    if (numberOf(status, "repair_bytes"))
        printf("Repairing: %s to go.\n", sizeOf(status, "repair_bytes").text);
    if (numberOf(rebalance, "done") < numberOf(rebalance, "total") || truthOf(rebalance, "paused"))
        printf("Rebalancing: %s of %s done%s.\n", sizeOf(rebalance, "done").text,
               sizeOf(rebalance, "total").text, truthOf(rebalance, "paused") ? ", and paused" : "");
}

void sxcPrintStoreStatus(const json_t *status)
{
    const json_t *daemon = json_object_get(status, "manager");
    const json_t *admitted = json_object_get(status, "admitted");
    const json_t *notices = json_object_get(status, "notices");
    printf("%" PRIu64 " object%s, %s with all replicas. ", PLURAL(numberOf(status, "objects")),
           sizeOf(status, "bytes").text);
    if (json_is_object(daemon))
        printf("The daemon runs, as process %" PRIu64 ".\n", numberOf(daemon, "pid"));
    else
        puts("No daemon runs.");
    printDisks(json_object_get(status, "disks"));
    printContainers(json_object_get(status, "containers"),
                    numberOf(json_object_get(status, "settings"), "threshold"));
    printTiers(json_object_get(status, "tiers"));
    printTapes(json_object_get(status, "tapes"));
    printBacklog(status);
    if (numberOf(status, "queued_units"))
        printf("Queued: %" PRIu64 " stripe unit%s.\n", PLURAL(numberOf(status, "queued_units")));
    if (numberOf(status, "damaged"))
        printf("Damaged: %" PRIu64 " replica%s; scrub names them.\n",
               PLURAL(numberOf(status, "damaged")));
    for (size_t i = 0; i < json_array_size(admitted); i++)
        printf("Admitted: %s (%" PRIu64 ").\n", textOf(json_array_get(admitted, i), "user"),
               numberOf(json_array_get(admitted, i), "uid"));
    for (size_t i = 0; i < json_array_size(notices); i++)
        printf("Note: %s.\n", textOf(json_array_get(notices, i), "reason"));
}
