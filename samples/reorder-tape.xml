<!--
  Copies the tape that reference.xml wrote, with its first record moved to the end. A tape gives its
  records in sequence, so that one is staged.
-->
<job version="1">
  <tape name="old" url="reference.tap"/>
  <tape name="new" url="reorder-tape.tap"/>
  <orders>
    <tape-to-fifo tape="old" records="1" record-size="128K" fifo="first"/>
    <tape-to-fifo tape="old" records="2" record-size="128K" fifo="rest"/>
    <tape-to-fifo tape="old" records="1" record-size="500" fifo="rest"/>
    <fifo-to-tape fifo="rest" tape="new" records="all" record-size="128K"/>
    <fifo-to-tape fifo="first" tape="new" records="1" record-size="128K"/>
    <write-filemarks tape="new" count="1"/>
  </orders>
</job>
