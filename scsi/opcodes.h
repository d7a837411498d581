/* The list of all commands that REPORT SUPPORTED OPERATION CODES gives. */
#ifndef SXC_SCSI_OPCODES_H
#define SXC_SCSI_OPCODES_H

#include "scsi/cdb.h"

#define SXC_LONGEST_COMMAND_LIST 4096

enum {
    sxcCommandListHeader = 4,
    sxcWantsTimeouts = 0x80 /* in byte 2 of the question */
};

typedef struct SxcListedCommand {
    uint8_t opcode;
    bool hasServiceAction;
    uint16_t serviceAction;
    uint16_t size;    /* of its CDB */
    uint32_t seconds; /* that the device recommends; 0 if it does not say */
} SxcListedCommand;

static inline SxcCdb sxcListCommandsCdb(bool withTimeouts)
{
    return (SxcCdb){sxcCdbMaintenanceIn, sxcActionReportOpcodes,
                    withTimeouts ? (uint64_t)sxcWantsTimeouts << 24 : 0, SXC_LONGEST_COMMAND_LIST};
}

static inline SxcListedCommand sxcListedForm(const SxcCdbForm *form, uint32_t seconds)
{
    bool hasAction = form->traits & sxcHasServiceAction;
    return (SxcListedCommand){form->opcode, hasAction, hasAction ? form->mode : 0, form->size,
                              seconds};
}

/* Gives the command at a place in the list, which starts as 0, and moves on. False at the end. */
bool sxcNextListedCommand(const uint8_t *list, size_t length, size_t *at,
                          SxcListedCommand *command);

/* Adds a command to a list that started as zeros and has room for it. Returns the list's length. */
size_t sxcListCommand(uint8_t *list, SxcListedCommand command, bool withTimeouts);

/* The descriptor of a command's timeouts, into zeros. Returns its length. */
size_t sxcEncodeCommandTimeouts(uint32_t seconds, uint8_t *bytes);

#endif
