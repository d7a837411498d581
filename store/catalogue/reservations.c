#include "store/catalogue/reservations.h"

#include <assert.h>
#include <inttypes.h>

#include "store/db/query.h"

static void readReservation(SxcRow *row, void *item)
{
    SxcReservationRecord *reservation = item;
    reservation->id = sxcNextNumber(row);
    reservation->session = sxcNextNumber(row);
    reservation->initiator = sxcNextText(row);
    reservation->site = sxcNextText(row);
    reservation->isMove = sxcNextFlag(row);
    reservation->mover = sxcNextText(row);
    reservation->tape = sxcNextNumber(row);
    /* Each id is followed by a space. */
    const char *next = sxcNextText(row);
    while (next && strchr(next, ' ') && reservation->diskCount < sxcMostTapeCopyDisks) {
        reservation->disks[reservation->diskCount++] = strtoull(next, NULL, 10);
        next = strchr(next, ' ') + 1;
    }
}

SxcReservationRecords sxcFetchReservation(SxcSql sql, uint64_t id)
{
    return SXC_QUERY_LIST(sql, SxcReservationRecords, readReservation,
                          "SELECT id, session, initiator, site, is_move, mover, tape, disks "
                          "FROM claims WHERE id = $1",
                          sxcNumber(id));
}

SxcNumberList sxcFetchReservationIds(SxcSql sql)
{
    return SXC_QUERY_NUMBERS(sql, "SELECT id FROM claims");
}

SxcNumberList sxcFetchReservationsInTheWay(SxcSql sql)
{
    return SXC_QUERY_NUMBERS(
        sql, "SELECT id FROM claims c WHERE EXISTS (SELECT 1 FROM transfers WHERE claim = c.id "
             "AND (container IN (SELECT id FROM containers WHERE heir > 0) "
             "OR disk IN (SELECT id FROM disks WHERE is_leaving = 1)))");
}

bool sxcHasReservation(SxcSql sql, uint64_t id)
{
    return SXC_QUERY_NUMBER(sql, "SELECT COUNT(*) FROM claims WHERE id = $1", sxcNumber(id));
}

uint64_t sxcFindMoverReservation(SxcSql sql, const char *tapeUrl)
{
    return SXC_QUERY_NUMBER(sql,
                            "SELECT c.id FROM claims c JOIN tapes t ON t.id = c.tape "
                            "WHERE t.url = $1 AND c.mover IS NOT NULL LIMIT 1",
                            sxcText(tapeUrl));
}

void sxcInsertReservation(SxcSql sql, const SxcReservationRecord *reservation)
{
    SXC_CHANGE(
        sql,
        "INSERT INTO claims (id, session, initiator, site, is_move) VALUES ($1, $2, $3, $4, $5)",
        sxcNumber(reservation->id), sxcNumber(reservation->session),
        sxcText(reservation->initiator), sxcText(reservation->site),
        sxcNumber(reservation->isMove));
}

void sxcSetReservationMover(SxcSql sql, uint64_t id, const char *mover, const char *site)
{
    SXC_CHANGE(sql, "UPDATE claims SET mover = $2, site = $3 WHERE id = $1", sxcNumber(id),
               sxcText(mover), sxcText(site));
}

void sxcSetReservationTape(SxcSql sql, uint64_t id, uint64_t tape, const uint64_t *disks,
                           size_t diskCount)
{
    char text[sxcMostTapeCopyDisks * sizeof "18446744073709551615" + 1] = "";
    assert(diskCount <= sxcMostTapeCopyDisks);
    for (size_t i = 0; i < diskCount; i++)
        sxcFormat(text + strlen(text), sizeof text - strlen(text), "%" PRIu64 " ", disks[i]);
    SXC_CHANGE(sql, "UPDATE claims SET tape = $2, disks = $3 WHERE id = $1", sxcNumber(id),
               sxcNumber(tape), sxcText(text));
}

bool sxcDeleteReservation(SxcSql sql, uint64_t id)
{
    return SXC_QUERY_NUMBER(sql, "DELETE FROM claims WHERE id = $1 RETURNING 1 - is_move",
                            sxcNumber(id));
}
