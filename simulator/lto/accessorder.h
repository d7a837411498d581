/* Recommended access order: the drive sorts stretches of its tape for the least seeking. */
#ifndef SXC_SIMULATOR_LTO_ACCESSORDER_H
#define SXC_SIMULATOR_LTO_ACCESSORDER_H

#include "scsi/device.h"

enum {
    sxcAccessOrderHeader = 8,
    sxcStretchSize = 32,
    sxcMostStretches = 2730
};

/* The list that was sorted last. Start from zeros. */
typedef struct SxcAccessOrder {
    uint8_t list[sxcAccessOrderHeader + sxcMostStretches * sxcStretchSize];
} SxcAccessOrder;

/* MAINTENANCE OUT and IN, with the service action 1D. */
void sxcSortAccessOrder(SxcAccessOrder *order, SxcTask *task, const SxcCdb *cdb);
void sxcReportAccessOrder(const SxcAccessOrder *order, SxcTask *task, const SxcCdb *cdb);

#endif
