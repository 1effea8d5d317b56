<?xml version="1.0" encoding="UTF-8"?>
<!-- A subscription that is not refreshed ends with a NOTIFY. This takes a minute, the server's default
     min_expires. -->
<scenario name="expiry">
  <!-- Defaults, for what the command line does not set. -->
  <Global variables="cms,user,document,expires"/>
  <nop condexec="cms" condexec_inverse="true">
    <action><assignstr assign_to="cms" value="sip:cms1.example.net"/></action>
  </nop>
  <nop condexec="user" condexec_inverse="true">
    <action><assignstr assign_to="user" value="sip:alice@example.com"/></action>
  </nop>
  <nop condexec="document" condexec_inverse="true">
    <action><assignstr assign_to="document" value="org.3gpp.mcptt.service-config/global/MCO-12345/service-config.xml"/></action>
  </nop>
  <nop condexec="expires" condexec_inverse="true">
    <action><assignstr assign_to="expires" value="60"/></action>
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
      Accept: application/xcap-diff+xml
      Expires: [$expires]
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

  <recv request="NOTIFY">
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
