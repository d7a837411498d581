<!-- The reference case's consumer: it knows the tape, and nothing of the disk. -->
<job version="1">
  <tape name="backup" url="reference.tap"/>
  <orders>
    <fifo-to-tape fifo="in" tape="backup" records="3" record-size="0x20000"/>
    <marker fifo="in" name="full records"/>
    <fifo-to-tape fifo="in" tape="backup" records="1" record-size="0x1F4"/>
  </orders>
</job>
