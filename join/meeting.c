#include "join/meeting.h"

#include <inttypes.h>
#include <sodium.h>
#include <stdlib.h>

#include "base/number.h"
#include "base/thread.h"
#include "manager/join.h"

#define MOST_NEWS_BYTES (16 * SXC_MIB)

enum {
    mostMeetings = 1024
};

struct SxcMeeting {
    SxcHall *hall;
    uint64_t number;
    uint64_t expiry;
    SxcBytes messages;
    SxcRequest request;
    SxcOrders glue;

    SxcMeeting *next;
    size_t seated;
    SxcSeat seats[2];
    bool isOpening;
    SxcJoin *join;
    SxcError failure; /* before there is a transfer, as the sides may know it */

    SxcCommand command;
    SxcResult result;
    SxcDeviceSpec devices[2 * sxcMostOffers];
    SXC_VECTOR(SxcGrant) grants;
};

static void tell(const SxcMeeting *meeting, const char *subject, const char *text)
{
    char line[2 * SXC_MESSAGE_SIZE];
    sxcFormat(line, sizeof line, "transfer %" PRIu64 ": %s%s%s", meeting->number, subject,
              subject[0] ? ": " : "", text);
    /* A side chooses some of the words. */
    sxcMaskControls(line);
    meeting->hall->log(line);
}

static void tellEnd(const SxcMeeting *meeting)
{
    const SxcResult *result = &meeting->result;
    char counts[200];
    sxcFormat(counts, sizeof counts, "%s %s, %s of it offloaded, in %" PRIu64 " segments",
              result->status == sxcOk ? "wrote" : "failed after",
              sxcSizeText(result->bytesWritten).text, sxcSizeText(result->offloadedBytes).text,
              result->segments);
    tell(meeting, result->status == sxcOk ? "" : counts,
         result->status == sxcOk ? counts : result->message);
}

static void freeMeeting(SxcMeeting *meeting)
{
    if (meeting->join) {
        sxcCloseJoin(meeting->join);
        tellEnd(meeting);
    }
    for (size_t i = 0; i < SXC_COUNT(meeting->seats); i++) {
        free(meeting->seats[i].greeting.items);
        free(meeting->seats[i].terms.grants.items);
        free(meeting->seats[i].news.bytes.items);
    }
    for (size_t i = 0; i < sxcMostOffers; i++)
        free(meeting->request.offers[i].fileKey);
    free(meeting->messages.items);
    free(meeting->glue.items);
    free(meeting->grants.items);
    free(meeting);
}

static bool readMessages(SxcMeeting *meeting, SxcError *error)
{
    const uint8_t *next = meeting->messages.items;
    if (!sxcGetRequest(sxcMessageAt(next), &meeting->request, error))
        return false;
    for (next += sxcMessageSize(next); next < meeting->messages.items + meeting->messages.count;
         next += sxcMessageSize(next)) {
        if (!sxcGetOrders(sxcMessageAt(next), &meeting->glue, error))
            return false;
    }
    SxcTerms *nothing = &meeting->seats[0].terms;
    nothing->side = sxcGlue;
    return sxcCheckTerms(nothing, &meeting->glue, 0, error) &&
           sxcCheckOffers(&meeting->request, &meeting->hall->settings, error);
}

bool sxcCallMeeting(SxcHall *hall, SxcBytes *messages, char tokens[2][sxcTokenSize],
                    SxcError *error)
{
    SxcMeeting *meeting = sodium_init() < 0 ? NULL : calloc(1, sizeof *meeting);
    if (!meeting)
        return SXC_NO_MEMORY(error);
    meeting->hall = hall;
    meeting->messages = *messages;
    meeting->failure = SXC_NO_ERROR;
    *messages = (SxcBytes){0};
    for (size_t i = 0; i < SXC_COUNT(meeting->seats); i++) {
        uint8_t secret[sxcTokenSize / 2];
        randombytes_buf(secret, sizeof secret);
        meeting->seats[i].meeting = meeting;
        memcpy(tokens[i], sxcFormatHex(meeting->seats[i].token, secret, sizeof secret),
               sxcTokenSize);
    }
    bool good = readMessages(meeting, error);
    pthread_mutex_lock(&hall->lock);
    good = good && (hall->meetingCount < mostMeetings ||
                    SXC_FAIL(error, sxcErrorLimit, "the server has its limit of %d transfers",
                             mostMeetings));
    if (good) {
        meeting->expiry = sxcMilliseconds() + meeting->request.lifetime * UINT64_C(1000);
        meeting->number = ++hall->lastNumber;
        meeting->next = hall->meetings;
        hall->meetings = meeting;
        hall->meetingCount++;
    }
    pthread_mutex_unlock(&hall->lock);
    if (!good)
        freeMeeting(meeting);
    return good;
}

static SxcSeat *seatOf(SxcMeeting *meeting, SxcSide side)
{
    return &meeting->seats[side == sxcConsumer];
}

static SxcSeat *findSeat(const SxcHall *hall, const SxcArrival *arrival)
{
    for (SxcMeeting *meeting = hall->meetings;
         meeting && strlen(arrival->token) == sxcTokenSize - 1; meeting = meeting->next) {
        SxcSeat *seat = seatOf(meeting, arrival->side);
        if (sodium_memcmp(seat->token, arrival->token, sxcTokenSize) == 0 && !seat->isTaken &&
            sxcMilliseconds() < meeting->expiry)
            return seat;
    }
    return NULL;
}

SxcSeat *sxcTakeSeat(SxcHall *hall, SxcMessage greeting, SxcError *error)
{
    SxcArrival arrival;
    SxcBytes copy = {0};
    SxcSeat *seat = NULL;
    if ((sxcAppend(&copy, greeting.body, greeting.length) || SXC_NO_MEMORY(error)) &&
        sxcGetArrival((SxcMessage){greeting.type, copy.items, copy.count}, &arrival, error)) {
        pthread_mutex_lock(&hall->lock);
        if ((seat = findSeat(hall, &arrival))) {
            seat->isTaken = true;
            seat->greeting = copy;
            seat->arrival = arrival;
            seat->meeting->seated++;
        }
        pthread_mutex_unlock(&hall->lock);
        if (!seat)
            sxcSetError(error, sxcErrorInvalid,
                        "the token is not a %s's, or has been used, or has expired",
                        sxcSideName(arrival.side));
    }
    if (!seat)
        free(copy.items);
    return seat;
}

bool sxcSettleIn(SxcSeat *seat, SxcError *error)
{
    const SxcMeeting *meeting = seat->meeting;
    return sxcMatchTerms(&seat->terms, &meeting->request, &seat->arrival, error) &&
           sxcSurveyTerms(&seat->terms, &seat->arrival, &meeting->hall->settings, error);
}

static void onMarker(void *context, SxcSide side, const char *name, size_t order)
{
    SxcMeeting *meeting = context;
    if (side == sxcGlue) {
        tell(meeting, "marker", name);
        return;
    }
    SxcWriter *news = &seatOf(meeting, side)->news;
    pthread_mutex_lock(&meeting->hall->lock);
    sxcPutMarker(news, order);
    if (news->bytes.count > MOST_NEWS_BYTES)
        news->problem = "the side does not read its markers";
    pthread_mutex_unlock(&meeting->hall->lock);
}

static void onFallback(void *context, const SxcFallback *fallback)
{
    char subject[64] = "note";
    if (fallback->hostBytes)
        sxcFormat(subject, sizeof subject, "%s not offloaded",
                  sxcSizeText(fallback->hostBytes).text);
    tell(context, subject, fallback->sentence);
}

static bool isCancelled(void *context)
{
    return ((const SxcMeeting *)context)->hall->isClosing;
}

static bool vet(void *context, const SxcRegistry *registry, SxcError *error)
{
    const SxcSeat *seats = ((const SxcMeeting *)context)->seats;
    return sxcCheckSameFiles(&seats[0].terms, registry, seats[0].firstDevice, error) &&
           sxcCheckSameFiles(&seats[1].terms, registry, seats[1].firstDevice, error);
}

static SxcJoin *openJoin(SxcMeeting *meeting)
{
    SxcCommand *command = &meeting->command;
    *command = meeting->hall->settings;
    command->devices = meeting->devices;
    command->result = &meeting->result;
    command->context = meeting;
    command->onFallback = onFallback;
    command->isCancelled = isCancelled;
    meeting->result =
        (SxcResult){sizeof meeting->result, sxcErrorResources, .message = "out of memory"};
    for (SxcSeat *seat = meeting->seats; seat < meeting->seats + SXC_COUNT(meeting->seats);
         seat++) {
        const SxcTerms *terms = &seat->terms;
        seat->firstDevice = (uint32_t)command->deviceCount;
        for (size_t i = 0; i < terms->deviceCount; i++)
            meeting->devices[command->deviceCount++] = terms->devices[i];
        for (size_t i = 0; i < terms->grants.count; i++) {
            if (!SXC_PUSH(&meeting->grants, terms->grants.items[i]))
                return NULL;
            SXC_LAST(&meeting->grants)->device += seat->firstDevice;
        }
    }
    bool hasGlue = meeting->glue.count > 0;
    SxcJoin *join =
        sxcOpenJoinWith(&(SxcJoinSpec){sizeof(SxcJoinSpec), command, meeting->grants.items,
                                       meeting->grants.count, onMarker, hasGlue},
                        &(SxcJoinOptions){.run.connect = sxcConnectIscsi, .checkDevices = vet});
    /* If they are refused, the sides hear of it as of any failure. */
    if (join && hasGlue)
        sxcAddOrders(join, sxcGlue, meeting->glue.items, meeting->glue.count, true, NULL);
    return join;
}

SxcJoin *sxcMeet(SxcSeat *seat)
{
    SxcMeeting *meeting = seat->meeting;
    pthread_mutex_t *lock = &meeting->hall->lock;
    pthread_mutex_lock(lock);
    seat->isReady = true;
    bool opens = meeting->seats[0].isReady && meeting->seats[1].isReady && !meeting->isOpening &&
                 meeting->failure.status == sxcOk;
    meeting->isOpening |= opens;
    SxcJoin *join = meeting->join;
    pthread_mutex_unlock(lock);
    if (!opens)
        return join;
    if (!(join = openJoin(meeting)))
        tellEnd(meeting);
    pthread_mutex_lock(lock);
    meeting->join = join;
    if (!join)
        sxcSetError(&meeting->failure, sxcErrorOtherSide,
                    "the transfer cannot start; the manager knows why");
    else if (meeting->failure.status != sxcOk)
        sxcAbandonJoin(join, seat->arrival.side == sxcSupplier ? sxcConsumer : sxcSupplier);
    pthread_mutex_unlock(lock);
    return join;
}

bool sxcIsMeetingOver(SxcSeat *seat, SxcResult *result)
{
    SxcMeeting *meeting = seat->meeting;
    pthread_mutex_lock(&meeting->hall->lock);
    SxcJoin *join = meeting->join;
    bool hasFailed = !join && meeting->failure.status != sxcOk;
    if (hasFailed)
        sxcPublishResult(&(SxcResult){0}, &meeting->failure, result);
    pthread_mutex_unlock(&meeting->hall->lock);
    if (!join || !sxcJoinHasEnded(join))
        return hasFailed;
    sxcAwaitJoin(join, seat->arrival.side, result);
    result->device -= result->device == SXC_NONE ? 0 : seat->firstDevice;
    return true;
}

void sxcTakeNews(SxcSeat *seat, SxcWriter *news)
{
    pthread_mutex_lock(&seat->meeting->hall->lock);
    SxcWriter taken = seat->news;
    seat->news = *news;
    *news = taken;
    pthread_mutex_unlock(&seat->meeting->hall->lock);
}

void sxcWalkOut(SxcSeat *seat, const char *cause)
{
    SxcMeeting *meeting = seat->meeting;
    const char *name = sxcSideName(seat->arrival.side);
    tell(meeting, name, cause);
    pthread_mutex_lock(&meeting->hall->lock);
    if (meeting->join)
        sxcAbandonJoin(meeting->join, seat->arrival.side);
    else if (meeting->failure.status == sxcOk)
        sxcSetError(&meeting->failure, sxcErrorOtherSide, "the %s has gone", name);
    pthread_mutex_unlock(&meeting->hall->lock);
}

void sxcLeaveSeat(SxcSeat *seat)
{
    SxcHall *hall = seat->meeting->hall;
    pthread_mutex_lock(&hall->lock);
    seat->meeting->seated--;
    pthread_mutex_unlock(&hall->lock);
    sxcSweepHall(hall);
}

/* One that has failed stays until its other side has come to hear of it. */
static bool isSpent(SxcMeeting *meeting)
{
    bool isLate = meeting->hall->isClosing || sxcMilliseconds() >= meeting->expiry;
    if (isLate && !meeting->isOpening && meeting->failure.status == sxcOk) {
        sxcSetError(&meeting->failure, sxcErrorOtherSide, "%s before both sides had come",
                    meeting->hall->isClosing ? "the server was stopped" : "the tokens expired");
        tell(meeting, "", meeting->failure.message);
    }
    return meeting->seated == 0 &&
           (isLate || (meeting->seats[0].isTaken && meeting->seats[1].isTaken));
}

void sxcSweepHall(SxcHall *hall)
{
    SxcMeeting *spent = NULL;
    pthread_mutex_lock(&hall->lock);
    for (SxcMeeting **link = &hall->meetings, *meeting; (meeting = *link);) {
        if (!isSpent(meeting)) {
            link = &meeting->next;
            continue;
        }
        *link = meeting->next;
        meeting->next = spent;
        spent = meeting;
        hall->meetingCount--;
    }
    pthread_mutex_unlock(&hall->lock);
    for (SxcMeeting *next; spent; spent = next) {
        next = spent->next;
        freeMeeting(spent);
    }
}
