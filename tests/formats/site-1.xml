<site version="1" initiator="iqn.2026-01.com.example:host">
  <disk name="data" url="data.img"/>
  <tape name="drive" url="drive.tap"/>
</site>
