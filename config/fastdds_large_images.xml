<?xml version="1.0" encoding="UTF-8"?>
<!--
  Fast DDS gives each process 512 kB of shared memory, less than one raw image, so a best-effort camera
  loses most of its frames. The segment is the publisher's: start the camera driver with
  FASTDDS_DEFAULT_PROFILES_FILE (up to Jazzy, FASTRTPS_DEFAULT_PROFILES_FILE) set to this file. The node
  `player` takes it by itself. Not for use with Humble's ROS_LOCALHOST_ONLY, whose restriction does not
  reach the UDP transport below.
-->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>large_shared_memory</transport_id>
      <type>SHM</type>
      <segment_size>33554432</segment_size>
    </transport_descriptor>
    <transport_descriptor>
      <transport_id>udp</transport_id>
      <type>UDPv4</type>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="large_images" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>large_shared_memory</transport_id>
        <transport_id>udp</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
    </rtps>
  </participant>
</profiles>
