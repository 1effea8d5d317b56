<?xml version="1.0" encoding="UTF-8"?>
<!-- A subscriber that accepts only message/external-body is sent a URL in place of each body (RFC 4483). -->
<scenario name="indirection">
  <!-- Defaults, for what the command line does not set. -->
  <Global variables="cms,user,document"/>
  <nop condexec="cms" condexec_inverse="true">
    <action><assignstr assign_to="cms" value="sip:cms1.example.net"/></action>
  </nop>
  <nop condexec="user" condexec_inverse="true">
    <action><assignstr assign_to="user" value="sip:alice@example.com"/></action>
  </nop>
  <nop condexec="document" condexec_inverse="true">
    <action><assignstr assign_to="document" value="org.3gpp.mcptt.service-config/global/MCO-12345/service-config.xml"/></action>
  </nop>

  <send retrans="500" start_txn="subscribe">
    <![CDATA[
      SUBSCRIBE [$cms] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];rport;branch=[branch]
      Max-Forwards: 70
      From: <[$user]>;tag=[pid]-[call_number]
      To: <[$cms]>
      Call-ID: [call_id]
      CSeq: 1 SUBSCRIBE
      Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
      P-Asserted-Identity: <[$user]>
      Event: xcap-diff
      Accept: message/external-body
      Expires: 3600
      Content-Type: application/resource-lists+xml
      Content-Length: [len]

      <resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">
        <list>
          <entry uri="[$document]"/>
        </list>
      </resource-lists>
    ]]>
  </send>

  <!-- Through a proxy a NOTIFY can overtake the 200. Unanswered, it comes again over UDP. -->
  <recv request="NOTIFY" optional="true"/>
  <recv response="200" response_txn="subscribe" rrs="true" timeout="32000">
    <action>
      <ereg search_in="hdr" header="Expires:" regexp="^ *[1-9][0-9]*$" check_it="true" assign_to="_"/>
    </action>
  </recv>

  <recv request="NOTIFY" timeout="32000">
    <action>
      <ereg search_in="hdr" header="Event:" regexp="^ *xcap-diff" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Subscription-State:" regexp="^ *active;expires=[1-9]" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Content-Type:" regexp="^ *message/external-body;" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Content-Type:" regexp="access-type=&quot;URL&quot;" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Content-Type:" regexp=";URL=&quot;https?://[^&quot;]+&quot;" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Content-Type:" regexp=";expiration=&quot;[^&quot;]+ GMT&quot;" check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="Content-Type: application/xcap-diff\+xml" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Content-Type:" regexp=";size=[1-9][0-9]*;hash=[0-9A-Fa-f]{40}" check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="&lt;document" check_it_inverse="true" assign_to="_"/>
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
      From: <[$user]>;tag=[pid]-[call_number]
      To: <[$cms]>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 2 SUBSCRIBE
      Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
      P-Asserted-Identity: <[$user]>
      Event: xcap-diff
      Accept: message/external-body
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
</scenario>
