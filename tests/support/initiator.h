/* A bare iSCSI initiator, written from RFC 7143, that sends whatever a test tells it to. */
#ifndef SXC_TESTS_INITIATOR_H
#define SXC_TESTS_INITIATOR_H

#include "tests/support/served.h"

typedef struct Pdu {
    uint8_t header[48];
    size_t length;
    uint8_t data[16384];
} Pdu;

typedef struct Initiator {
    int fd;
    bool headerDigest;
    bool dataDigest;
    size_t flipped; /* the next PDU has a bit of this byte wrong, unless it is 0 */
    uint8_t sessionId;
    uint8_t qualifier;
    uint32_t command;
    uint32_t tag;
    Pdu reply;
} Initiator;

#define GOOD_NAMES "InitiatorName=iqn.2026-01.test:bare TargetName=" SERVED_NAME " "

Initiator connectTo(Served served);

void sendPdu(Initiator *initiator, const uint8_t header[48], const void *data, size_t length);

/* Into reply. False if the target has closed the connection. */
bool receivePdu(Initiator *initiator);

/* The keys have spaces between them. Returns the status, or -1 if the connection was closed. */
int sendLogin(Initiator *initiator, uint8_t flags, const char *keys);

/* The reply's text, with spaces between its keys. */
const char *replyText(Initiator *initiator);

/* Connects, logs in with these keys too, and takes the first unit attention of so many LUNs. */
Initiator logIn(Served served, const char *keys, uint8_t luns);

/*
 * Sends a PDU with a new tag, which it returns, and the next command number. The ending is hex for
 * bytes 32 to 47.
 */
uint32_t sendRequest(Initiator *initiator, uint8_t opcode, uint8_t flags, uint8_t lun,
                     uint32_t word20, const char *ending, const void *data, size_t length);

/* A SCSI command that brings all its data, or none. */
uint32_t startCommand(Initiator *initiator, uint8_t lun, const char *cdb, const void *data,
                      size_t length);

/* The next PDU must end this command. Returns its sense as 0xKKAAQQ, or else its status. */
int awaitStatus(Initiator *initiator, uint32_t tag);

int runCommand(Initiator *initiator, uint8_t lun, const char *cdb);

/* Returns the response. */
int manageTask(Initiator *initiator, uint8_t function, uint8_t lun, uint32_t tag);

#endif
