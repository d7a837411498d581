<!-- The reference case's supplier: it knows where the bytes lie, and nothing of the tape. -->
<job version="1">
  <disk name="data" url="data.img"/>
  <orders>
    <disk-to-fifo disk="data" lba="0" blocks="0x300" fifo="out"/>
  </orders>
</job>
