#include "join/server.h"

#include <poll.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/thread.h"
#include "join/channel.h"
#include "join/meeting.h"
#include "manager/join.h"

#define MOST_GLUE_BYTES (256 * SXC_MIB)

enum {
    mostGuests = 2048,
    mostStrangers = 256, /* of one user, who have yet to show a token */
    greetingMilliseconds = 10000,
    glueMilliseconds = 120000,
    tickMilliseconds = 10,
    sweepMilliseconds = 200
};

typedef struct Guest {
    SxcHall *hall;
    pthread_t thread;
    uid_t user;
    atomic_bool isKnown;
    atomic_bool hasLeft;
    SxcChannel channel;
    SxcWriter writer;
    SxcError error;

    /* Of a side. */
    SxcSeat *seat;
    SxcJoin *join;
    SxcOrders orders;
    size_t counts[2]; /* of the orders that it has given, and that it has previewed */
    SxcBytes waiting; /* orders that have passed, until the transfer takes them */
    bool isWaiting;
    bool hasEnded;
} Guest;

static bool checkChannel(Guest *guest)
{
    if (guest->channel.isOverlong)
        return SXC_FAIL(&guest->error, sxcErrorLimit, "a message on the socket is past its limit");
    return (!guest->channel.isClosed && !guest->channel.isDeaf) ||
           SXC_FAIL(&guest->error, sxcErrorCancelled, "it has closed its connection");
}

static bool awaitMessage(Guest *guest, uint64_t deadline, SxcMessage *message)
{
    while (!sxcNextMessage(&guest->channel, message)) {
        if (!checkChannel(guest))
            return false;
        if (sxcMilliseconds() >= deadline || guest->hall->isClosing)
            return SXC_FAIL(&guest->error, sxcErrorCancelled, "the server can wait no longer");
        sxcExchange(&guest->channel, sweepMilliseconds);
    }
    return true;
}

static bool refuseType(Guest *guest)
{
    return SXC_FAIL(&guest->error, sxcErrorInvalid, "a message on the socket is out of place");
}

static bool keep(Guest *guest, SxcBytes *bytes, SxcMessage message)
{
    return sxcAppend(bytes, message.body - sxcMessageHeaderSize,
                     sxcMessageHeaderSize + message.length) ||
           SXC_NO_MEMORY(&guest->error);
}

static bool gatherGlue(Guest *guest, SxcBytes *messages)
{
    uint64_t deadline = sxcMilliseconds() + glueMilliseconds;
    for (SxcMessage message = {0}; message.type != sxcMessageLastOrders;) {
        if (!awaitMessage(guest, deadline, &message))
            return false;
        if (message.type != sxcMessageOrders && message.type != sxcMessageLastOrders)
            return refuseType(guest);
        if (messages->count > MOST_GLUE_BYTES)
            return SXC_FAIL(&guest->error, sxcErrorLimit, "the glue is past the limit of 256 MiB");
        if (!keep(guest, messages, message))
            return false;
    }
    return true;
}

static bool serveOwner(Guest *guest, SxcMessage request)
{
    /* A connection that the owner forwards comes under the owner's name. */
    if (guest->user != geteuid() || !guest->channel.isPeerLocal)
        return SXC_FAIL(&guest->error, sxcErrorInvalid,
                        "only the server's owner may ask for a transfer, and only on its host");
    guest->isKnown = true;
    guest->channel.longestMessage = SXC_LONGEST_MESSAGE;
    SxcBytes messages = {0};
    char tokens[2][sxcTokenSize];
    bool good = keep(guest, &messages, request) && gatherGlue(guest, &messages) &&
                sxcCallMeeting(guest->hall, &messages, tokens, &guest->error);
    free(messages.items);
    if (good)
        sxcPutTokens(&guest->writer, tokens[0], tokens[1]);
    return good;
}

/* Overreach is refused here, before the other side has come. */
static bool checkOrders(Guest *guest, SxcMessage message)
{
    bool previews = message.type == sxcMessagePreview;
    if (guest->hasEnded || message.type < sxcMessagePreview || message.type > sxcMessageLastOrders)
        return refuseType(guest);
    guest->orders.count = guest->waiting.count = 0;
    if (!keep(guest, &guest->waiting, message) ||
        !sxcGetOrders(sxcMessageAt(guest->waiting.items), &guest->orders, &guest->error) ||
        !sxcCheckTerms(&guest->seat->terms, &guest->orders, guest->counts[previews], &guest->error))
        return false;
    guest->counts[previews] += guest->orders.count;
    guest->isWaiting = !previews;
    guest->hasEnded = message.type == sxcMessageLastOrders;
    return true;
}

static void handOver(Guest *guest)
{
    SxcSide side = guest->seat->arrival.side;
    if (!guest->join && !(guest->join = sxcMeet(guest->seat)))
        return;
    if (!sxcJoinHasRoom(guest->join, side))
        return;
    for (size_t i = 0; i < guest->orders.count; i++)
        guest->orders.items[i].device += guest->seat->firstDevice;
    /* A failure ends the transfer, whose result says why. */
    sxcAddOrders(guest->join, side, guest->orders.items, guest->orders.count, guest->hasEnded,
                 NULL);
    guest->isWaiting = false;
}

static bool passNews(Guest *guest)
{
    sxcTakeNews(guest->seat, &guest->writer);
    return sxcPost(&guest->channel, &guest->writer, &guest->error);
}

static bool attend(Guest *guest, SxcResult *result)
{
    uint64_t patience = guest->seat->terms.request->lifetime * UINT64_C(1000);
    for (uint64_t heardAt = sxcMilliseconds(); !sxcIsMeetingOver(guest->seat, result);) {
        SxcMessage message;
        bool hasMessage = !guest->isWaiting && sxcNextMessage(&guest->channel, &message);
        if (hasMessage && !checkOrders(guest, message))
            return false;
        if (hasMessage || guest->isWaiting || guest->hasEnded)
            heardAt = sxcMilliseconds();
        if (sxcMilliseconds() - heardAt > patience)
            return SXC_FAIL(&guest->error, sxcErrorCancelled,
                            "it fell silent before its last orders");
        if (guest->isWaiting)
            handOver(guest);
        if (guest->channel.unsent.length == 0 && !passNews(guest))
            return false;
        sxcExchange(&guest->channel, hasMessage ? 0 : tickMilliseconds);
        if (!checkChannel(guest))
            return false;
    }
    return passNews(guest);
}

static bool serveSide(Guest *guest, SxcMessage greeting)
{
    SxcResult result = {.size = sizeof result};
    if (!(guest->seat = sxcTakeSeat(guest->hall, greeting, &guest->error)))
        return false;
    guest->isKnown = true;
    guest->channel.longestMessage = SXC_LONGEST_MESSAGE;
    if (!sxcSettleIn(guest->seat, &guest->error) || !attend(guest, &result)) {
        sxcWalkOut(guest->seat, guest->error.message);
        while (!sxcIsMeetingOver(guest->seat, &result))
            sxcSleep(tickMilliseconds);
        SxcResult counts = result;
        sxcPublishResult(&counts, &guest->error, &result);
        guest->writer.problem = NULL;
    }
    sxcLeaveSeat(guest->seat);
    sxcPutResult(&guest->writer, &result);
    return true;
}

static void *serve(void *argument)
{
    Guest *guest = argument;
    SxcMessage first;
    SxcResult result = {.size = sizeof result};
    bool isAnswered = awaitMessage(guest, sxcMilliseconds() + greetingMilliseconds, &first) &&
                      sxcCheckGreeting(first, &guest->error) &&
                      (first.type == sxcMessageNew      ? serveOwner(guest, first)
                       : first.type == sxcMessageArrive ? serveSide(guest, first)
                                                        : refuseType(guest));
    if (!isAnswered) {
        sxcPublishResult(&(SxcResult){0}, &guest->error, &result);
        sxcPutResult(&guest->writer, &result);
    }
    sxcPost(&guest->channel, &guest->writer, &guest->error);
    sxcCloseChannel(&guest->channel);
    free(guest->writer.bytes.items);
    free(guest->orders.items);
    free(guest->waiting.items);
    guest->hasLeft = true;
    return NULL;
}

typedef SXC_VECTOR(Guest *) Guests;

static bool hasRoomFor(const Guests *guests, uid_t user)
{
    size_t strangers = 0;
    for (size_t i = 0; i < guests->count; i++)
        strangers += guests->items[i]->user == user && !guests->items[i]->isKnown;
    return guests->count < mostGuests && strangers < mostStrangers;
}

static void admit(SxcHall *hall, Guests *guests, int listener)
{
    struct ucred peer;
    int fd = accept4(listener, NULL, NULL, SOCK_CLOEXEC);
    if (fd < 0) {
        sxcSleep(tickMilliseconds); /* there may be no descriptor to spare */
        return;
    }
    bool isWelcome =
        getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer}) == 0 &&
        hasRoomFor(guests, peer.uid) && SXC_RESERVE(guests, guests->count + 1);
    Guest *guest = isWelcome ? malloc(sizeof *guest) : NULL;
    if (guest)
        *guest = (Guest){hall, .user = peer.uid,
                         .channel = {.fd = fd, .longestMessage = SXC_LONGEST_GREETING},
                         .error = SXC_NO_ERROR};
    if (guest && sxcStartThread(&guest->thread, serve, guest)) {
        guests->items[guests->count++] = guest;
    } else {
        free(guest);
        close(fd);
    }
}

static void seeOff(Guests *guests)
{
    for (size_t i = guests->count; i-- > 0;) {
        Guest *guest = guests->items[i];
        if (guest->hasLeft) {
            pthread_join(guest->thread, NULL);
            free(guest);
            guests->items[i] = guests->items[--guests->count];
        }
    }
}

void sxcServeJoins(int listener, int stopFd, const SxcCommand *settings,
                   void (*log)(const char *line))
{
    SxcHall hall = {*settings, log, .lock = PTHREAD_MUTEX_INITIALIZER};
    Guests guests = {0};
    while (!hall.isClosing || guests.count > 0) {
        struct pollfd watched[] = {{listener, POLLIN, 0}, {stopFd, POLLIN, 0}};
        poll(watched, hall.isClosing ? 0 : SXC_COUNT(watched),
             hall.isClosing ? tickMilliseconds : sweepMilliseconds);
        seeOff(&guests);
        if (watched[1].revents)
            hall.isClosing = true;
        else if (watched[0].revents)
            admit(&hall, &guests, listener);
        sxcSweepHall(&hall);
    }
    free(guests.items);
}
