/* The server's transfers, from their tokens to their ends. Any thread may call these. */
#ifndef SXC_JOIN_MEETING_H
#define SXC_JOIN_MEETING_H

#include <pthread.h>
#include <stdatomic.h>

#include "join/terms.h"

typedef struct SxcMeeting SxcMeeting;

/* Set the first two, and the lock to its initialiser. */
typedef struct SxcHall {
    SxcCommand settings;
    void (*log)(const char *line); /* from any thread */
    atomic_bool isClosing;
    pthread_mutex_t lock; /* guards all below, and what can change of each meeting */
    SxcMeeting *meetings;
    size_t meetingCount;
    uint64_t lastNumber;
} SxcHall;

typedef struct SxcSeat {
    SxcMeeting *meeting;
    char token[sxcTokenSize];
    bool isTaken;
    bool isReady; /* its first orders have passed */
    SxcBytes greeting;
    SxcArrival arrival;
    SxcTerms terms;
    uint32_t firstDevice;
    SxcWriter news;
} SxcSeat;

/* The first is a request, and the others are its glue. False with the error set. It takes them
 * over. */
bool sxcCallMeeting(SxcHall *hall, SxcBytes *messages, char tokens[2][sxcTokenSize],
                    SxcError *error);

/* Uses up the token. NULL with the error set. */
SxcSeat *sxcTakeSeat(SxcHall *hall, SxcMessage greeting, SxcError *error);

/* Checks the side's devices. False with the error set. */
bool sxcSettleIn(SxcSeat *seat, SxcError *error);

/* For a side that is ready. NULL until the other is too, and after a failure. */
SxcJoin *sxcMeet(SxcSeat *seat);

/* Whether the transfer has ended. If so, sets what this side may know of that. */
bool sxcIsMeetingOver(SxcSeat *seat, SxcResult *result);

/* Swaps the markers that have fired for an empty writer. */
void sxcTakeNews(SxcSeat *seat, SxcWriter *news);

/* Fails the transfer, unless it has ended. The cause is for the log. */
void sxcWalkOut(SxcSeat *seat, const char *cause);
void sxcLeaveSeat(SxcSeat *seat);

/* Ends those whose tokens have expired, or all that have not begun if the hall is closing. */
void sxcSweepHall(SxcHall *hall);

#endif
