package importer

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event/jsontree"
)

// gist is what a test asks of the one event in a file.
func gist(t *testing.T, content string, options Options) string {
	t.Helper()
	events := mustRead(t, content, options)
	require.Len(t, events, 1, content)
	e := events[0]
	return fmt.Sprintf("%s|%s|%s|%s|%s|%t", e.Action, e.UserID, e.EntityType, e.EntityID, e.IP, e.Success)
}

func TestCloudTrailIsTheSameInEveryEnvelope(t *testing.T) {
	const record = `{"eventID":"e1","eventTime":"2026-12-01T10:00:00Z","eventName":"DeleteBucket","eventSource":"s3.amazonaws.com",` +
		`"sourceIPAddress":"192.0.2.1","userIdentity":{"userName":"ana"},"errorCode":"AccessDenied","resources":[{"resourceType":"AWS::S3::Bucket","resourceName":"logs"}]}`
	options := Options{From: "cloudtrail"}
	want := mustRead(t, `{"Records":[`+record+`]}`, options)
	require.Equal(t, "DeleteBucket|ana|AWS::S3::Bucket|logs|192.0.2.1|false", gist(t, record, options))
	for _, content := range []string{
		`{"version":"0","id":"other","detail-type":"AWS API Call via CloudTrail","detail":` + record + `}`,
		`{"Events":[{"EventId":"e1","EventName":"DeleteBucket","CloudTrailEvent":` + jsontree.Text(record).String() + `}],"NextToken":"n"}`,
		`{"awsAccountId":"1","digestStartTime":"2026-12-01T10:00:00Z","logFiles":[]}` + record,
	} {
		require.Equal(t, want, mustRead(t, content, options), content)
	}
	console := mustRead(t, "User name,Event time,Event source,Event name,Source IP address,Error code,Resources,Event ID\n"+
		`ana,2026-12-01T10:00:00Z,s3.amazonaws.com,DeleteBucket,192.0.2.1,AccessDenied,"[{""resourceType"":""AWS::S3::Bucket"",""resourceName"":""logs""}]",e1`, options)
	require.JSONEq(t, string(lines(want)), string(lines(console)))
}

func TestEachSourcesOutcomesAndEntities(t *testing.T) {
	for _, c := range [][3]string{
		{"cloudtrail", `{"eventName":"SwitchRole","responseElements":{"SwitchRole":"Failure"}}`, "SwitchRole|||||false"},
		{"cloudtrail", `{"eventName":"CredentialVerification","serviceEventDetails":{"CredentialVerification":"Failure"}}`, "CredentialVerification|||||false"},
		{"cloudtrail", `{"eventName":"CreateVpc","eventSource":"ec2.","responseElements":{"requestId":"r","vpc":{"ownerId":"1","vpcId":"vpc-1"}}}`, "CreateVpc||ec2|vpc-1||true"},
		{
			"cloudtrail", `{"eventName":"CreateVpcEndpoint","eventSource":"ec2.","requestParameters":{"vpcId":"vpc-1"},` +
				`"responseElements":{"CreateVpcEndpointResponse":{"vpcEndpoint":{"vpcId":"vpc-1","vpcEndpointId":"vpce-2"}}}}`, "CreateVpcEndpoint||ec2|vpce-2||true",
		},
		{"cloudtrail", `{"eventName":"CreateUser","eventSource":"iam.","requestParameters":{"userName":"ana"},"responseElements":{"user":{"userId":"A1"}}}`, "CreateUser||iam|ana||true"},
		{"kubernetes", `{"verb":"create","objectRef":{"resource":"pods","subresource":"exec","name":"p"},"sourceIPs":["10.0.0.1","192.0.2.2"]}`, "entity.created||pods/exec|p|192.0.2.2|true"},
		{"kubernetes", `{"verb":"get","annotations":{"authorization.k8s.io/decision":"forbid"}}`, "get|||||false"},
		{"auth0", `{"type":"pwd_leak"}`, "auth.failed|||||false"},
		{"auth0", `{"detail":{"log_id":"1","data":{"type":"fp"}}}`, "auth.failed|||||false"},
		{"auth0", `{"type":"sapi","details":{"request":{"path":"/api/v2/tenants/invitations/inv_1"}}}`, "sapi||tenants/invitations|inv_1||true"},
		{"github", `{"action":"team.add_member","org":"o","data":{"team":"o/core","team_id":4}}`, "team.add_member||team|o/core||true"},
		{"github", `{"action":"user.two_factor_challenge_failure","user":"ana"}`, "user.two_factor_challenge_failure||user|ana||false"},
	} {
		require.Equal(t, c[2], gist(t, c[1], Options{From: c[0]}), c[1])
	}
	require.Equal(t, `{"token_fingerprint":"q1w2="}`, mustRead(t, `{"action":"git.clone","hashed_token":"q1w2="}`, Options{From: "github"})[0].Metadata)
	require.Equal(t, `{"type":"pwd_leak"}`, mustRead(t, `{"type":"pwd_leak"}`, Options{From: "auth0"})[0].Metadata)
}

func TestAuth0sCodesHaveTheirOutcomes(t *testing.T) {
	for success, codes := range map[bool]string{
		true: "s sapi ss w du cls depnote api_limit_warning flows_execution_completed forms_submission_succeeded gd_auth_succeed mgmt_api_read ublkdu",
		false: "f fapi fdecc fscim api_limit limit_wc limit_phone signup_pwd_leak reset_pwd_leak flows_execution_failed failed_on_behalf_of_token_exchange " +
			"gd_auth_rejected gd_otp_rate_limit_exceed gd_send_sms_failure organization_access_denied rich_consents_access_error",
	} {
		for code := range strings.FieldsSeq(codes) {
			require.Equal(t, success, mustRead(t, `{"type":"`+code+`"}`, Options{From: "auth0"})[0].Success, code)
		}
	}
}

func TestPathsAndConditionsReadAnyLog(t *testing.T) {
	options := Options{
		Map: ParseMap(map[string]string{
			"uuid": "id", "published": "createdAt", "eventType": "action", "actor.id": "userId", "target.0.id": "entityId", "a.b": "entityType", "outcome.reason": "failureReason",
		}),
		FailedWhen: []Condition{{Path: "outcome.result", Value: "FAILURE"}, {Path: "status.code", Value: "0", Not: true}},
	}
	const start = `{"uuid":"e1","published":"2026-12-01T10:00:00Z","eventType":"user.session.start","actor":{"id":"u1"},"target":[{"id":"t"}],"a.b":"whole","a":{"b":"nested"},`
	for end, success := range map[string]string{
		`"outcome":{"result":"FAILURE"}}`: "false", `"outcome":{"result":"SUCCESS","reason":"policy"}}`: "true", `"status":{"code":7}}`: "false", `"status":{}}`: "true",
	} {
		require.Equal(t, "user.session.start|u1|whole|t||"+success, gist(t, start+end, options))
	}
}
