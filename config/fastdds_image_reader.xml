<?xml version="1.0" encoding="UTF-8"?>
<!--
  For a process that reads raw images from a publisher with default settings. That publisher's shared
  memory holds less than one image, so it overwrites what has not been read yet. This profile asks for
  messages over UDP, where the buffer is the reader's. Linux grants it only with net.core.rmem_max of
  4 MB or more. Not for use with Humble's ROS_LOCALHOST_ONLY, whose restriction does not reach the UDP
  transport below.
-->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>large_socket</transport_id>
      <type>UDPv4</type>
      <receiveBufferSize>16777216</receiveBufferSize>
    </transport_descriptor>
    <transport_descriptor>
      <transport_id>shared_memory</transport_id>
      <type>SHM</type>
      <segment_size>8388608</segment_size>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="image_reader" is_default_profile="true">
    <rtps>
      <defaultUnicastLocatorList>
        <locator>
          <udpv4/>
        </locator>
      </defaultUnicastLocatorList>
      <userTransports>
        <transport_id>large_socket</transport_id>
        <transport_id>shared_memory</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
    </rtps>
  </participant>
</profiles>
