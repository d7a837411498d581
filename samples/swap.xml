<!-- Swaps two ranges of 1 MiB. Each overwrites the other's source, so one of them is staged. -->
<job version="1">
  <disk name="data" url="data.img" size="8M"/>
  <orders>
    <disk-to-fifo disk="data" lba="0" blocks="2048" fifo="first"/>
    <disk-to-fifo disk="data" lba="8192" blocks="2048" fifo="second"/>
    <fifo-to-disk fifo="first" disk="data" lba="8192" blocks="all"/>
    <fifo-to-disk fifo="second" disk="data" lba="0" blocks="all"/>
  </orders>
</job>
