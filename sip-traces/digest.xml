<?xml version="1.0" encoding="UTF-8"?>
<!-- With no SIP core, a client proves its identity by Digest. The server needs
     [access.digest], and SIPp a name and password in -au and -ap. -->
<scenario name="digest">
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

  <send retrans="500" start_txn="anonymous">
    <![CDATA[
      SUBSCRIBE [$cms] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];rport;branch=[branch]
      Max-Forwards: 70
      From: <[$user]>;tag=[pid]-[call_number]
      To: <[$cms]>
      Call-ID: [call_id]
      CSeq: 1 SUBSCRIBE
      Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
      Event: xcap-diff
      Accept: application/xcap-diff+xml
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

  <recv response="401" response_txn="anonymous" auth="true" timeout="32000">
    <action>
      <ereg search_in="hdr" header="WWW-Authenticate:" regexp="^ *Digest .*qop=&quot;auth&quot;" check_it="true" assign_to="_"/>
    </action>
  </recv>

  <send retrans="500" start_txn="subscribe">
    <![CDATA[
      SUBSCRIBE [$cms] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];rport;branch=[branch]
      Max-Forwards: 70
      From: <[$user]>;tag=[pid]-[call_number]
      To: <[$cms]>
      Call-ID: [call_id]
      CSeq: 2 SUBSCRIBE
      Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
      [authentication]
      Event: xcap-diff
      Accept: application/xcap-diff+xml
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
      <ereg search_in="hdr" header="Content-Type:" regexp="^ *application/xcap-diff\+xml" check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="&lt;document sel=&quot;([^&quot;]+)&quot; new-etag=&quot;([^&quot;]+)&quot;/&gt;" check_it="true" assign_to="_,sel"/>
      <assignstr assign_to="pair" value="[$sel]=[$document]"/>
      <ereg search_in="var" variable="pair" regexp="^(.+)=\1$" check_it="true" assign_to="_"/>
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

  <!-- Every request of the dialog must prove the same identity. -->
  <send retrans="500" start_txn="unsubscribe">
    <![CDATA[
      SUBSCRIBE [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];rport;branch=[branch]
      [routes]
      Max-Forwards: 70
      From: <[$user]>;tag=[pid]-[call_number]
      To: <[$cms]>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 3 SUBSCRIBE
      Contact: <sip:sipp@[local_ip]:[local_port];transport=[transport]>
      [authentication]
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
</scenario>
