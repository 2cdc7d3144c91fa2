package e2e

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nkeys"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

// certificate returns the files of one that signs itself, for a server on loopback or a client.
func certificate(t *testing.T) (certFile, keyFile string) {
	public, private, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	template := &x509.Certificate{IsCA: true, BasicConstraintsValid: true, NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	require.NoError(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	require.NoError(t, err)
	return harness.File(t, "cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert}))),
		harness.File(t, "key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
}

func requireStores(t *testing.T, env []string, flags ...string) *harness.Annals {
	a := &harness.Annals{URL: "http://" + harness.FreeAddress()}
	a.Process = harness.Start(t, append(a.Env(), env...), append([]string{harness.Binary(), "serve", "--listen", a.URL[len("http://"):], "--no-seals"}, flags...)...)
	a.AwaitReady(t)
	a.As(t, "acme").Send(`{"id":"e","action":"x"}`)
	require.Equal(t, []string{"e"}, a.As(t, "acme").IDs("/audit/logs"))
	return a
}

func TestBothConnectionsTakeTLSAndNATSAClientCertificate(t *testing.T) {
	t.Parallel()
	certFile, keyFile := certificate(t)
	clientCert, clientKey := certificate(t)
	broker := harness.StartNATS(t, harness.FreeAddress(),
		fmt.Sprintf("tls {cert_file: %q, key_file: %q, ca_file: %q, verify: true}\nauthorization {user: annals, password: sesame}", certFile, keyFile, clientCert))

	// The embedded engine has no TLS, so it is ended in front of it.
	database, err := url.Parse(harness.NewDatabase(t))
	require.NoError(t, err)
	pair, err := tls.LoadX509KeyPair(certFile, keyFile)
	require.NoError(t, err)
	front, err := tls.Listen("tcp", "127.0.0.1:0", &tls.Config{Certificates: []tls.Certificate{pair}})
	require.NoError(t, err)
	harness.Forward(t, front, database.Host)
	database.Host, database.RawQuery = front.Addr().String(), "secure=true"

	nats := []string{"--nats-url", "tls://annals:sesame@" + broker.Address, "--nats-ca", certFile}
	without := harness.Run(t, nil, append([]string{"doctor"}, nats...)...)
	require.Regexp(t, "FAIL  NATS: .*certificate", without.Stdout)
	a := requireStores(t, []string{"SSL_CERT_FILE=" + certFile}, append(nats, "--nats-cert", clientCert, "--nats-key", clientKey, "--clickhouse-url", database.String())...)
	require.NotContains(t, a.Log()+without.String(), "sesame")
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestNATSTakesACredentialsFile(t *testing.T) {
	t.Parallel()
	operator, system, account, user := must(nkeys.CreateOperator()), must(nkeys.CreateAccount()), must(nkeys.CreateAccount()), must(nkeys.CreateUser())
	systemID, accountID := must(system.PublicKey()), must(account.PublicKey())
	claims := jwt.NewAccountClaims(accountID)
	claims.Limits.JetStreamLimits = jwt.JetStreamLimits{DiskStorage: jwt.NoLimit, MemoryStorage: jwt.NoLimit, Streams: 2, Consumer: jwt.NoLimit}
	broker := harness.StartNATS(t, harness.FreeAddress(), fmt.Sprintf("operator: %q\nsystem_account: %q\nresolver: MEMORY\nresolver_preload: {%[2]s: %[3]q, %s: %q}",
		must(jwt.NewOperatorClaims(must(operator.PublicKey())).Encode(operator)), systemID, must(jwt.NewAccountClaims(systemID).Encode(operator)), accountID, must(claims.Encode(operator))))
	creds := must(jwt.FormatUserConfig(must(jwt.NewUserClaims(must(user.PublicKey())).Encode(account)), must(user.Seed())))

	require.Regexp(t, "(?i)FAIL  NATS: .*authorization", harness.Run(t, nil, "doctor", "--nats-url", broker.Address).Stdout)
	requireStores(t, nil, "--nats-url", broker.Address, "--nats-creds", harness.File(t, "annals.creds", string(creds)), "--clickhouse-url", harness.NewDatabase(t))
}

// startS3 runs SeaweedFS, and returns the URL of a bucket that only one key opens.
func startS3(t *testing.T) string {
	identities := `{"identities":[{"name":"annals","credentials":[{"accessKey":"key","secretKey":"sesame"}],"actions":["Admin","Read","Write","List"]}]}`
	args := []string{harness.Program(t, "weed"), "server", "-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-dir=" + t.TempDir(), "-master.telemetry=false", "-master.volumeSizeLimitMB=64",
		"-s3", "-s3.port.iceberg=0", "-s3.config=" + harness.File(t, "s3.json", identities)}
	addresses := map[string]string{}
	for _, flag := range []string{"master.port", "volume.port", "filer.port", "s3.port"} {
		for _, name := range []string{flag, flag + ".grpc"} {
			addresses[name] = harness.FreeAddress()
			_, port, _ := net.SplitHostPort(addresses[name])
			args = append(args, "-"+name+"="+port)
		}
	}
	harness.Start(t, nil, args...)
	filer := (&harness.Annals{URL: "http://" + addresses["filer.port"]}).With(t, "")
	harness.Await(t, "the bucket is made", func() bool {
		return harness.Accepts(addresses["s3.port"]) && filer.Try("PUT", "/buckets/backups/first", "x").Status == http.StatusCreated
	})
	return "http://" + addresses["s3.port"] + "/backups"
}

func TestABackupGoesToS3AndComesBack(t *testing.T) {
	harness.SkipUnlessLong(t)
	t.Parallel()
	bucket := startS3(t)
	login := "<endpoint>" + bucket + "/</endpoint><access_key_id>key</access_key_id><secret_access_key>sesame</secret_access_key>"
	engine := harness.StartEngineWith(t, harness.FreeAddress(), "<clickhouse><s3><bucket>"+login+"</bucket></s3><backups><allowed_disk>bucket</allowed_disk></backups>"+
		"<storage_configuration><disks><bucket><type>s3_plain</type>"+login+"</bucket></disks></storage_configuration></clickhouse>")
	old := harness.ServeOn(t, harness.EngineURL(engine.Address), "--seal-interval=150ms")
	sealedLog(t, old, "acme")
	require.Contains(t, old.CLI(t, "backup", bucket+"/refused", "--clickhouse-url", old.ClickHouseURL).Stderr, "the embedded engine cannot write to an S3 URL")
	old.MustCLI(t, "backup", "disk:bucket/nightly", "--clickhouse-url", old.ClickHouseURL)

	for suffix, place := range map[string]string{"_by_disk": "disk:bucket/nightly", "_by_url": bucket + "/nightly"} {
		old.MustCLI(t, "restore", place, "--clickhouse-url", old.ClickHouseURL+suffix)
		a := harness.ServeOn(t, old.ClickHouseURL+suffix, "--signing-key", old.Dir+"/signing-key.pem")
		a.Resume(t)
		require.Equal(t, kept(t, old, "acme"), kept(t, a, "acme"))
		require.Contains(t, a.MustCLI(t, "verify", "--tenant=acme").Stdout, "is intact")
	}
}
