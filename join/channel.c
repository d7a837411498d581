#include "join/channel.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/thread.h"

enum {
    readSize = 65536,
    closingMilliseconds = 10000,
    tickMilliseconds = 100
};

bool sxcPostMessages(SxcChannel *channel, SxcMessageWriter *writer, SxcError *error)
{
    size_t length = writer->bytes.count;
    writer->bytes.count = 0;
    if (writer->problem)
        return SXC_FAIL(error, sxcErrorLimit, "%s", writer->problem);
    if (length == 0 || channel->cannotSend)
        return true;
    if (!sxcQueueAppend(&channel->unsent, writer->bytes.items, length))
        return SXC_NO_MEMORY(error);
    return true;
}

static bool isTransient(int problem)
{
    return problem == EAGAIN || problem == EINTR;
}

static void sendSome(SxcChannel *channel)
{
    union {
        struct cmsghdr header;
        char room[CMSG_SPACE(sizeof(int))];
    } control = {{CMSG_LEN(sizeof(int)), SOL_SOCKET, SCM_RIGHTS}};
    struct iovec bytes = {sxcQueueFront(&channel->unsent), channel->unsent.length};
    struct msghdr message = {.msg_iov = &bytes, .msg_iovlen = 1};
    int proof = channel->provesIsLocal ? open("/", O_PATH | O_CLOEXEC) : -1;
    if (proof >= 0) {
        memcpy(CMSG_DATA(&control.header), &proof, sizeof proof);
        message.msg_control = &control;
        message.msg_controllen = sizeof control;
    }
    ssize_t sent = sendmsg(channel->fd, &message, MSG_DONTWAIT | MSG_NOSIGNAL);
    channel->cannotSend = sent < 0 && !isTransient(errno);
    if (sent > 0) {
        channel->provesIsLocal = false;
        sxcQueueDrop(&channel->unsent, (size_t)sent);
    } else if (channel->cannotSend) {
        sxcQueueDrop(&channel->unsent, channel->unsent.length);
    }
    if (proof >= 0)
        close(proof);
}

static void receiveSome(SxcChannel *channel)
{
    struct iovec room = {sxcQueueRoom(&channel->received, readSize), readSize};
    struct msghdr message = {.msg_iov = &room, .msg_iovlen = 1};
    if (!room.iov_base) {
        channel->isClosed = true;
        return;
    }
    ssize_t got = recvmsg(channel->fd, &message, MSG_DONTWAIT);
    if (got <= 0) {
        channel->isClosed = got == 0 || !isTransient(errno);
        return;
    }
    channel->received.length += (size_t)got;
    /* Given no room for descriptors, the kernel closes them and says so. */
    if (message.msg_flags & MSG_CTRUNC)
        channel->isPeerLocal = true;
}

/* 0 until its header has come. */
static uint64_t sizeOfNextMessage(const SxcChannel *channel)
{
    const SxcQueue *received = &channel->received;
    return received->length < sxcMessageHeaderSize ? 0 : sxcMessageSize(sxcQueueFront(received));
}

static bool hasMessage(const SxcChannel *channel)
{
    uint64_t size = sizeOfNextMessage(channel);
    return size > 0 && channel->received.length >= size;
}

/* Drops the message that the caller had, and checks the length of the next. */
static void moveToNextMessage(SxcChannel *channel)
{
    sxcQueueDrop(&channel->received, channel->given);
    channel->given = 0;
    if (sizeOfNextMessage(channel) > channel->longestMessage)
        channel->isOverlong = true;
}

void sxcExchangeMessages(SxcChannel *channel, int milliseconds)
{
    moveToNextMessage(channel);
    bool reads = !hasMessage(channel) && !channel->isOverlong && !channel->isClosed;
    bool writes = channel->unsent.length > 0;
    struct pollfd watched = {.fd = channel->fd};
    if (reads)
        watched.events |= POLLIN;
    if (writes)
        watched.events |= POLLOUT;
    if (poll(&watched, 1, milliseconds) <= 0)
        return;
    if (writes)
        sendSome(channel);
    if (reads)
        receiveSome(channel);
    if (watched.revents & (POLLHUP | POLLERR))
        channel->cannotSend = true;
    moveToNextMessage(channel);
}

bool sxcNextMessage(SxcChannel *channel, SxcMessage *message)
{
    moveToNextMessage(channel);
    if (!hasMessage(channel) || channel->isOverlong)
        return false;
    *message = sxcMessageAt(sxcQueueFront(&channel->received));
    channel->given = sxcMessageHeaderSize + message->length;
    return true;
}

/* It also reads, and discards, until the other end closes: a forwarder that is cut off while it
 * writes may drop what we sent last. */
static void sendRest(SxcChannel *channel)
{
    uint64_t deadline = sxcMilliseconds() + closingMilliseconds;
    while (!channel->cannotSend && sxcMilliseconds() < deadline) {
        if (channel->unsent.length == 0) {
            if (channel->isClosed)
                return;
            shutdown(channel->fd, SHUT_WR);
        }
        channel->given = channel->received.length;
        channel->isOverlong = false;
        sxcExchangeMessages(channel, tickMilliseconds);
    }
}

void sxcCloseChannel(SxcChannel *channel)
{
    if (channel->unsent.length > 0)
        sendRest(channel);
    if (channel->fd >= 0)
        close(channel->fd);
    sxcFreeQueue(&channel->received);
    sxcFreeQueue(&channel->unsent);
}
