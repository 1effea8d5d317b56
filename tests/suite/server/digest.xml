<?xml version="1.0" encoding="UTF-8"?>
<scenario name="A fetch that answers a Digest challenge">
  <send retrans="500">
    <![CDATA[
      SUBSCRIBE sip:MissionCriticalOrg.MCO-12345@cms1.example.net SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      From: <sip:alice@example.com>;tag=[pid]-[call_number]
      To: <sip:MissionCriticalOrg.MCO-12345@cms1.example.net>
      Call-ID: [call_id]
      CSeq: 1 SUBSCRIBE
      Contact: <sip:alice@[local_ip]:[local_port];transport=[transport]>
      Max-Forwards: 70
      Event: xcap-diff
      Expires: 0
      Content-Length: 0

    ]]>
  </send>
  <recv response="401" auth="true"/>
  <send retrans="500">
    <![CDATA[
      SUBSCRIBE sip:MissionCriticalOrg.MCO-12345@cms1.example.net SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      From: <sip:alice@example.com>;tag=[pid]-[call_number]
      To: <sip:MissionCriticalOrg.MCO-12345@cms1.example.net>
      Call-ID: [call_id]
      CSeq: 2 SUBSCRIBE
      Contact: <sip:alice@[local_ip]:[local_port];transport=[transport]>
      Max-Forwards: 70
      Event: xcap-diff
      Expires: 0
      [authentication]
      Content-Length: 0

    ]]>
  </send>
  <recv response="200"/>
  <recv request="NOTIFY"/>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0

    ]]>
  </send>
</scenario>
