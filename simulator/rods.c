#include "simulator/rods.h"

#include <sodium.h>
#include <stdlib.h>

#include "base/arithmetic.h"
#include "base/thread.h"
#include "simulator/thin.h"

enum {
    mostTokens = 256,
    idAt = 8,
    secretSize = 32 /* at a token's end, so that none can be guessed */
};

/* A "representation of data". One that has ended is remembered until its place is needed. */
typedef struct Rod {
    uint64_t id;
    uint8_t token[sxcRodTokenSize];
    SxcDesignator disk;
    SxcBlockRange *ranges; /* NULL once it has ended */
    size_t rangeCount;
    bool isPointInTime;
    uint64_t inactivity;
    uint64_t lastUse;
    size_t borrowers;
    uint16_t end; /* how it ended */
} Rod;

struct SxcTokens {
    SxcDesignator target;
    atomic_size_t liveCount;
    pthread_mutex_t lock; /* guards all below */
    uint64_t lastId;
    size_t count;
    Rod rods[mostTokens];
};

SxcTokens *sxcOpenTokens(SxcDesignator target)
{
    SxcTokens *tokens = sodium_init() < 0 ? NULL : calloc(1, sizeof *tokens);
    if (tokens) {
        tokens->target = target;
        pthread_mutex_init(&tokens->lock, NULL);
        tokens->lastId = (uint64_t)randombytes_random() << 31;
    }
    return tokens;
}

void sxcCloseTokens(SxcTokens *tokens)
{
    for (size_t i = 0; tokens && i < tokens->count; i++)
        free(tokens->rods[i].ranges);
    if (tokens)
        pthread_mutex_destroy(&tokens->lock);
    free(tokens);
}

static void end(SxcTokens *tokens, Rod *rod, uint16_t code)
{
    if (!rod->ranges)
        return;
    free(rod->ranges);
    rod->ranges = NULL;
    rod->end = code;
    tokens->liveCount--;
}

static void lockAndExpire(SxcTokens *tokens)
{
    pthread_mutex_lock(&tokens->lock);
    uint64_t now = sxcMilliseconds();
    for (Rod *rod = tokens->rods; rod < tokens->rods + tokens->count; rod++) {
        if (rod->borrowers == 0 && now - rod->lastUse > rod->inactivity)
            end(tokens, rod, sxcAscTokenExpired);
    }
}

static Rod *findPlace(SxcTokens *tokens)
{
    if (tokens->count < mostTokens)
        return &tokens->rods[tokens->count++];
    Rod *oldest = NULL;
    for (Rod *rod = tokens->rods; rod < tokens->rods + mostTokens; rod++) {
        if (!rod->ranges && rod->borrowers == 0 && (!oldest || rod->id < oldest->id))
            oldest = rod;
    }
    return oldest;
}

uint16_t sxcMakeToken(SxcTokens *tokens, const SxcIdentity *disk, const SxcTokenList *request,
                      uint64_t bytes, uint8_t token[sxcRodTokenSize])
{
    size_t size = request->rangeCount * sizeof *request->ranges;
    SxcBlockRange *ranges = malloc(size);
    bool isPointInTime = request->rodType != SXC_ROD_ON_REFERENCE;
    uint64_t seconds =
        request->inactivitySeconds ? request->inactivitySeconds : sxcUsualTokenSeconds;
    lockAndExpire(tokens);
    Rod *rod = ranges ? findPlace(tokens) : NULL;
    if (rod) {
        *rod = (Rod){++tokens->lastId,
                     .disk = disk->designator,
                     .ranges = memcpy(ranges, request->ranges, size),
                     .rangeCount = request->rangeCount,
                     .isPointInTime = isPointInTime,
                     .inactivity = seconds * 1000,
                     .lastUse = sxcMilliseconds()};
        sxcEncodeToken(isPointInTime ? SXC_ROD_VULNERABLE : SXC_ROD_ON_REFERENCE, rod->id, disk,
                       bytes, token);
        sxcNameTokenIssuer(&tokens->target, token);
        randombytes_buf(token + sxcRodTokenSize - secretSize, secretSize);
        memcpy(rod->token, token, sizeof rod->token);
        tokens->liveCount++;
    } else {
        free(ranges);
    }
    pthread_mutex_unlock(&tokens->lock);
    return rod ? sxcAscNone : sxcAscNoRoomForToken;
}

static Rod *findRod(SxcTokens *tokens, const uint8_t *token)
{
    for (Rod *rod = tokens->rods; rod < tokens->rods + tokens->count; rod++) {
        if (rod->id == sxcGet64(token + idAt))
            return rod;
    }
    return NULL;
}

uint16_t sxcBorrowToken(SxcTokens *tokens, const uint8_t token[sxcRodTokenSize],
                        SxcDesignator *disk, SxcTokenList *ranges)
{
    lockAndExpire(tokens);
    Rod *rod = findRod(tokens, token);
    uint16_t problem = sxcAscTokenUnknown;
    if (rod) {
        bool isGenuine = sodium_memcmp(rod->token, token, sizeof rod->token) == 0;
        problem = isGenuine ? rod->end : sxcAscTokenCorrupt;
    }
    if (rod && !problem) {
        rod->borrowers++;
        *disk = rod->disk;
        ranges->rangeCount = rod->rangeCount;
        memcpy(ranges->ranges, rod->ranges, rod->rangeCount * sizeof *rod->ranges);
    }
    pthread_mutex_unlock(&tokens->lock);
    return problem;
}

uint16_t sxcReturnToken(SxcTokens *tokens, const uint8_t token[sxcRodTokenSize], bool deletes)
{
    pthread_mutex_lock(&tokens->lock);
    Rod *rod = findRod(tokens, token);
    uint16_t problem = rod->end;
    rod->borrowers--;
    rod->lastUse = sxcMilliseconds();
    if (deletes)
        end(tokens, rod, sxcAscTokenDeleted);
    pthread_mutex_unlock(&tokens->lock);
    return problem;
}

/* With the lock held. */
static void revokeRange(SxcTokens *tokens, const SxcIdentity *disk, uint64_t lba, uint64_t blocks)
{
    for (Rod *rod = tokens->rods; rod < tokens->rods + tokens->count; rod++) {
        bool isAtRisk = rod->isPointInTime && sxcSameDesignator(&rod->disk, &disk->designator);
        for (size_t i = 0; isAtRisk && rod->ranges && i < rod->rangeCount; i++) {
            SxcBlockRange range = rod->ranges[i];
            bool overlaps = lba < range.lba ? range.lba - lba < blocks
                                            : lba - range.lba < range.blocks && blocks > 0;
            if (overlaps)
                end(tokens, rod, sxcAscTokenRevoked);
        }
    }
}

void sxcGuardTokens(SxcTokens *tokens, const SxcIdentity *disk, const SxcTask *task)
{
    if (tokens->liveCount == 0 || sxcIsTape(disk))
        return;
    SxcCdb cdb;
    const SxcCdbForm *form = sxcDecodeCdb(task->cdb, false, &cdb);
    if (!(form->traits & sxcChangesMedium) || form->action == sxcDoModeSelect ||
        form->action == sxcDoStartOrLoad)
        return;
    lockAndExpire(tokens);
    if (form->action == sxcDoUnmap) {
        for (size_t i = 0; i < sxcUnmapRangeCount(task); i++) {
            SxcBlockRange range = sxcUnmapRange(task, i);
            revokeRange(tokens, disk, range.lba, range.blocks);
        }
    } else {
        bool meansAllTheRest = form->action == sxcDoWriteSame && cdb.length == 0;
        revokeRange(tokens, disk, cdb.address, meansAllTheRest ? UINT64_MAX : cdb.length);
    }
    pthread_mutex_unlock(&tokens->lock);
}
