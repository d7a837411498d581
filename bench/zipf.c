/*
 * zipf STORE: reads the objects 0 to 999 of "c" by Zipf's law, on a clock of its own, and does the
 * manager's work in between. After five days the favourites change. For bench/cycle.sh.
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "store/catalogue/replicas.h"
#include "store/objects/reader.h"
#include "store/policy/tiers.h"
#include "store/relocator/relocator.h"

enum {
    objectCount = 1000,
    readsADay = 20000,
    readsAPoll = 200,
    days = 10
};

static double massUpTo[objectCount];

static size_t drawPlace(unsigned short seed[3])
{
    double draw = erand48(seed) * massUpTo[objectCount - 1];
    size_t place = 0;
    while (massUpTo[place] < draw)
        place++;
    return place;
}

static bool isOnFastTier(SxcWork *work, uint64_t object)
{
    SXC_SCOPED SxcObjectPlaces places = sxcFetchObjectPlaces(work->sql, object);
    for (size_t i = 0; i < places.count; i++) {
        if (strcmp(places.items[i].tier, "fast") == 0)
            return true;
    }
    return false;
}

/* Whether the fast tier had it. */
static bool readObject(SxcWork *work, size_t number)
{
    char name[16];
    uint8_t byte;
    sxcFormat(name, sizeof name, "%03zu", number);
    SxcObject *object = sxcOpenNamed(work, "c", name);
    bool wasFast =
        object && sxcReadObject(work, object, 0, &byte, 1) && isOnFastTier(work, object->entry.id);
    sxcStoreCloseObject(object);
    return wasFast;
}

static void runDay(SxcWork *work, unsigned day, unsigned short seed[3])
{
    uint64_t start = work->time;
    uint64_t movedBefore = work->counts.units;
    unsigned hits = 0;
    for (unsigned read = 1; read <= readsADay && sxcIsWell(work); read++) {
        work->time = start + (uint64_t)read * sxcDay / readsADay;
        hits += readObject(
            work, (drawPlace(seed) * (day > days / 2 ? 387 : 761) + day / (days / 2 + 1) * 500) %
                      objectCount);
        if (read % (readsADay / 4) == 0)
            sxcRecut(work);
        if (read % readsAPoll == 0)
            sxcFinishMoves(work);
    }
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    uint64_t fitting = sxcFillOf(snapshot.tiers) / sxcGrain;
    double perfect = massUpTo[sxcMin(fitting, objectCount) - 1] / massUpTo[objectCount - 1];
    printf("| %u | %.3f | %.3f | %.3f | %" PRIu64 " |\n", day, (double)hits / (double)readsADay,
           perfect, hits / perfect / (double)readsADay, work->counts.units - movedBefore);
}

int main(int count, char **arguments)
{
    SxcResult result = {.size = sizeof result};
    SxcStoreCall call = {sizeof call, .result = &result};
    SxcStore *store = NULL;
    unsigned short seed[3] = {1, 2, 3};
    for (size_t i = 0; i < objectCount; i++)
        massUpTo[i] = (i ? massUpTo[i - 1] : 0) + 1 / (double)(i + 1);
    if (count == 2 && sxcStoreOpen(arguments[1], &store, &call) == sxcOk) {
        SxcWork work;
        sxcStartWork(&work, store, &call);
        work.time = sxcNow();
        puts("| day | share of reads from the fast tier | if placed perfectly | ratio | objects "
             "moved |");
        for (unsigned day = 1; day <= days && sxcIsWell(&work); day++)
            runDay(&work, day, seed);
        sxcEndWork(&work);
    }
    sxcStoreClose(store);
    fputs(result.message, stderr);
    return count != 2 || result.status != sxcOk;
}
