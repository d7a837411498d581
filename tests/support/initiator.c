#include "tests/support/initiator.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>

static uint32_t crc32c(const uint8_t *bytes, size_t length)
{
    uint32_t crc = UINT32_MAX;
    for (size_t i = 0; i < 8 * length; i++) {
        crc ^= i % 8 ? 0 : bytes[i / 8];
        crc = crc >> 1 ^ (crc & 1 ? 0x82F63B78 : 0);
    }
    return htole32(~crc);
}

Initiator connectTo(Served served)
{
    static uint8_t sessions;
    struct sockaddr_in address = {.sin_family = AF_INET,
                                  .sin_port = htons((uint16_t)served.port),
                                  .sin_addr = {htonl(INADDR_LOOPBACK)}};
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    MUST(connect(fd, (struct sockaddr *)&address, sizeof address) == 0);
    MUST(setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){30, 0},
                    sizeof(struct timeval)) == 0);
    MUST(setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)) == 0);
    /* The command numbers wrap almost at once. */
    return (Initiator){.fd = fd, .sessionId = ++sessions, .command = UINT32_MAX - 2};
}

static void appendDigested(SxcBytes *wire, const void *bytes, size_t length, bool digested)
{
    size_t start = wire->count;
    appendBytes(wire, bytes, length);
    appendBytes(wire, NULL, sxcGapTo(length, 4));
    if (digested && length > 0)
        appendBytes(wire, &(uint32_t){crc32c(wire->items + start, wire->count - start)}, 4);
}

void sendPdu(Initiator *initiator, const uint8_t header[48], const void *data, size_t length)
{
    uint8_t whole[48];
    memcpy(whole, header, sizeof whole);
    sxcPut24(whole + 5, (uint32_t)length);
    SxcBytes wire = {0};
    appendDigested(&wire, whole, sizeof whole, initiator->headerDigest);
    appendDigested(&wire, data, length, initiator->dataDigest);
    wire.items[initiator->flipped] ^= initiator->flipped != 0;
    initiator->flipped = 0;
    ssize_t sent = send(initiator->fd, wire.items, wire.count, MSG_NOSIGNAL);
    bool isClosed = sent < 0 && (errno == EPIPE || errno == ECONNRESET);
    MUST(sent == (ssize_t)wire.count || isClosed);
    free(wire.items);
}

static bool receiveDigested(const Initiator *initiator, uint8_t *bytes, size_t length,
                            bool digested)
{
    ssize_t got = length ? recv(initiator->fd, bytes, length, MSG_WAITALL) : 0;
    MUST(got >= 0 || errno == ECONNRESET);
    uint32_t digest;
    return got == (ssize_t)length && (!digested || length == 0 ||
                                      (recv(initiator->fd, &digest, 4, MSG_WAITALL) == 4 &&
                                       CHECK_EQUAL(digest, crc32c(bytes, length))));
}

bool receivePdu(Initiator *initiator)
{
    Pdu *reply = &initiator->reply;
    if (!receiveDigested(initiator, reply->header, sizeof reply->header, initiator->headerDigest))
        return false;
    reply->length = sxcGet24(reply->header + 5);
    MUST(reply->length + 4 < sizeof reply->data);
    return receiveDigested(initiator, reply->data, sxcRoundUp(reply->length, 4),
                           initiator->dataDigest);
}

int sendLogin(Initiator *initiator, uint8_t flags, const char *keys)
{
    uint8_t header[48] = {0x43, flags, [8] = 0x80, [11] = initiator->sessionId,
                          [13] = initiator->qualifier};
    sxcPut32(header + 24, initiator->command);
    char *text = strdup(keys);
    MUST(text);
    for (char *at = text; (at = strchr(at, ' '));)
        *at++ = '\0';
    sendPdu(initiator, header, text, strlen(keys));
    free(text);
    return receivePdu(initiator) ? sxcGet16(initiator->reply.header + 36) : -1;
}

const char *replyText(Initiator *initiator)
{
    Pdu *reply = &initiator->reply;
    for (size_t i = 0; i < reply->length; i++)
        reply->data[i] = reply->data[i] ? reply->data[i] : ' ';
    reply->data[reply->length] = '\0';
    return (const char *)reply->data;
}

Initiator logIn(Served served, const char *keys, uint8_t luns)
{
    char text[1024];
    Initiator initiator = connectTo(served);
    MUST(sendLogin(&initiator, 0x87, sxcFormat(text, sizeof text, GOOD_NAMES "%s ", keys)) == 0);
    initiator.headerDigest = strstr(replyText(&initiator), "HeaderDigest=CRC32C");
    initiator.dataDigest = strstr(replyText(&initiator), "DataDigest=CRC32C");
    for (uint8_t lun = 0; lun < luns; lun++)
        CHECK_EQUAL(runCommand(&initiator, lun, "00"), 0x062900);
    return initiator;
}

uint32_t sendRequest(Initiator *initiator, uint8_t opcode, uint8_t flags, uint8_t lun,
                     uint32_t word20, const char *ending, const void *data, size_t length)
{
    uint8_t header[48] = {opcode, flags, [9] = lun};
    sxcPut32(header + 16, ++initiator->tag);
    sxcPut32(header + 20, word20);
    sxcPut32(header + 24, initiator->command);
    initiator->command += !(opcode & 0x40);
    memcpy(header + 32, fromHex(ending).bytes, 16);
    sendPdu(initiator, header, data, length);
    return initiator->tag;
}

uint32_t startCommand(Initiator *initiator, uint8_t lun, const char *cdb, const void *data,
                      size_t length)
{
    return sendRequest(initiator, 0x01,
                       data     ? 0xA1
                       : length ? 0xC1
                                : 0x81,
                       lun, (uint32_t)length, cdb, data, data ? length : 0);
}

int awaitStatus(Initiator *initiator, uint32_t tag)
{
    const Pdu *reply = &initiator->reply;
    if (!receivePdu(initiator) || !CHECK_EQUAL(sxcGet32(reply->header + 16), tag) ||
        !CHECK(reply->header[0] == 0x21 || (reply->header[0] == 0x25 && (reply->header[1] & 1))))
        return -1;
    return reply->header[3] == 0x02 ? (reply->data[4] & 0xF) << 16 | sxcGet16(reply->data + 14)
                                    : reply->header[3];
}

int runCommand(Initiator *initiator, uint8_t lun, const char *cdb)
{
    return awaitStatus(initiator, startCommand(initiator, lun, cdb, NULL, 0));
}

int manageTask(Initiator *initiator, uint8_t function, uint8_t lun, uint32_t tag)
{
    sendRequest(initiator, 0x42, 0x80 | function, lun, tag, "", NULL, 0);
    return receivePdu(initiator) && CHECK_EQUAL(initiator->reply.header[0], 0x22)
               ? initiator->reply.header[2]
               : -1;
}
