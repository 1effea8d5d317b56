<?xml version="1.0" encoding="UTF-8"?>
<!-- TS 24.484 A.2.3: an MCPTT server subscribes, with no body, at an organisation's identity, and is
     told where its on-network service configuration is. It then waits for a change, and unsubscribes. -->
<scenario name="server">
  <!-- Defaults, for what the command line does not set. -->
  <Global variables="organisation,server"/>
  <nop condexec="organisation" condexec_inverse="true">
    <action><assignstr assign_to="organisation" value="sip:MissionCriticalOrg.MCO-12345@cms1.example.net"/></action>
  </nop>
  <nop condexec="server" condexec_inverse="true">
    <action><assignstr assign_to="server" value="sip:McpttServer1.home1.net"/></action>
  </nop>

  <send retrans="500" start_txn="subscribe">
    <![CDATA[
      SUBSCRIBE [$organisation];auid=org.3gpp.mcptt.service-config SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];rport;branch=[branch]
      Max-Forwards: 70
      From: <[$server]>;tag=[pid]-[call_number]
      To: <[$organisation]>
      Call-ID: [call_id]
      CSeq: 1 SUBSCRIBE
      Contact: <sip:mcptt@[local_ip]:[local_port];transport=[transport];gr>;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
      P-Asserted-Identity: <[$server]>
      Privacy: none
      P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
      Event: xcap-diff;diff-processing=aggregate
      Accept: application/xcap-diff+xml, message/external-body
      Expires: 7200
      Content-Length: 0

    ]]>
  </send>

  <!-- Through a proxy a NOTIFY can overtake the 200. Unanswered, it comes again over UDP. -->
  <recv request="NOTIFY" optional="true"/>
  <recv response="200" response_txn="subscribe" rrs="true" timeout="32000">
    <action>
      <ereg search_in="hdr" header="Expires:" regexp="^ *[1-9][0-9]*$" check_it="true" assign_to="_"/>
    </action>
  </recv>

  <!-- Step 7: the two ETags are equal. -->
  <recv request="NOTIFY" timeout="32000">
    <action>
      <ereg search_in="hdr" header="Event:" regexp="^ *xcap-diff" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Subscription-State:" regexp="^ *active;expires=[1-9]" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Content-Type:" regexp="^ *application/xcap-diff\+xml" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="P-Asserted-Service:" regexp="^ *urn:urn-7:3gpp-service\.ims\.icsi\.mcptt$" check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="&lt;document sel=&quot;[^&quot;]*/on-network/service-config\.xml&quot;" check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="previous-etag=&quot;([^&quot;]+)&quot; new-etag=&quot;([^&quot;]+)&quot;/&gt;" check_it="true" assign_to="_,previous,new"/>
      <assignstr assign_to="pair" value="[$previous]=[$new]"/>
      <ereg search_in="var" variable="pair" regexp="^(.+)=\1$" check_it="true" assign_to="_"/>
      <assignstr assign_to="sound" value="yes"/>
    </action>
  </recv>

  <!-- SIPp goes on after a failed check, so do not start to wait after one. -->
  <send test="sound" next="wait">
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
  <nop next="end"/>

  <!-- Waits for as long as it takes. Run sip-traces/change now. The patch comes by reference, since Accept
       allows that. -->
  <label id="wait"/>
  <recv request="NOTIFY">
    <action>
      <ereg search_in="hdr" header="Event:" regexp="^ *xcap-diff" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Subscription-State:" regexp="^ *active;expires=[1-9]" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Content-Type:" regexp="^ *message/external-body;" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Content-Type:" regexp="access-type=&quot;URL&quot;" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Content-Type:" regexp=";URL=&quot;https?://[^&quot;]+&quot;" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Content-Type:" regexp=";expiration=&quot;[^&quot;]+ GMT&quot;" check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="Content-Type: application/xcap-diff\+xml" check_it="true" assign_to="_"/>
    </action>
  </recv>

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

  <!-- Unsubscribe. -->
  <send retrans="500" start_txn="unsubscribe">
    <![CDATA[
      SUBSCRIBE [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];rport;branch=[branch]
      [routes]
      Max-Forwards: 70
      From: <[$server]>;tag=[pid]-[call_number]
      To: <[$organisation]>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 2 SUBSCRIBE
      Contact: <sip:mcptt@[local_ip]:[local_port];transport=[transport];gr>;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
      P-Asserted-Identity: <[$server]>
      Event: xcap-diff
      Expires: 0
      Content-Length: 0

    ]]>
  </send>

  <recv request="NOTIFY" optional="true"/>
  <recv response="200" response_txn="unsubscribe" timeout="32000">
    <action>
      <ereg search_in="hdr" header="Expires:" regexp="^ *0$" check_it="true" assign_to="_"/>
    </action>
  </recv>

  <recv request="NOTIFY" timeout="32000">
    <action>
      <ereg search_in="hdr" header="Subscription-State:" regexp="^ *terminated;reason=timeout" check_it="true" assign_to="_"/>
    </action>
  </recv>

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

  <label id="end"/>
</scenario>
