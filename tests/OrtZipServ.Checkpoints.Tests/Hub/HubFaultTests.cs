using System.Text;
using System.Text.RegularExpressions;
using OrtZipServ.Checkpoints.Hub;
using OrtZipServ.Rewrite;

namespace OrtZipServ.Checkpoints.Tests.Hub;

public sealed class HubFaultTests : HubTest
{
    [Fact]
    public void CutDownload_ResumesAsOftenAsItAdvances()
    {
        BreakFileServer(9, reply => reply with { CutAfter = 1000 });

        Download(Weights);

        Assert.Equal([null, .. Enumerable.Range(1, 9).Select(cut => $"bytes={cut}000-{Size - 1}")], Ranges);
    }

    [Fact]
    public void SilentConnection_CountsAsBroken()
    {
        Settings = Settings with { Patience = TimeSpan.FromSeconds(1) };
        BreakFileServer(1, reply => reply with { CutAfter = 1000, Stalls = true });

        Download(Weights);

        Assert.Contains($"bytes=1000-{Size - 1}", Ranges);
    }

    [Fact]
    public void CancelledDownload_IsResumedByTheNextRun()
    {
        using var stop = new CancellationTokenSource();
        Settings = Settings with { OnWait = _ => stop.Cancel() };
        BreakFileServer(1, reply => reply with { CutAfter = 1000 });
        using HubRepository repository = Open();

        Assert.ThrowsAny<OperationCanceledException>(() => repository.Download([Weights], null, stop.Token));
        Assert.Equal(Size - 1000, repository.MissingBytes([Weights]));
        Download(Weights);
        Assert.Equal([null, $"bytes=1000-{Size - 1}"], Ranges);
    }

    [Theory]
    [InlineData(1000)]
    [InlineData(Size)]
    [InlineData(Size + 1)]
    public void DamagedRemainsOfAnEarlierRun_AreFetchedAnew(int length)
    {
        LeaveUnfinished(new byte[length]);

        Download(Weights);

        Assert.Null(Ranges.Last());
    }

    [Theory]
    [InlineData(200)]
    [InlineData(206)]
    [InlineData(416)]
    public void ServerThatIgnoresTheRange_MakesTheFileStartOver(int status)
    {
        LeaveUnfinished(Server.Files[Weights][..1000]);
        BreakFileServer(1, _ => new(status, Server.Files[Weights], $"Content-Range: bytes 0-{Size - 1}/{Size}"));

        Download(Weights);

        Assert.Equal(status == 200 ? 1 : 2, Ranges.Count());
    }

    [Fact]
    public void DownloadThatAlwaysStartsOverAndBreaks_Ends()
    {
        BreakFileServer(100, _ => new(200, Server.Files[Weights]) { CutAfter = 1000 });

        Assert.Contains("run the command again", Failure());
        Assert.Equal([1, 2, 4, 8, 8], Waits);
    }

    [Theory]
    [InlineData(Weights)]
    [InlineData(Config)]
    public void WrongByte_IsRefusedAndNotKept(string path)
    {
        Server.Fault = (_, reply) => reply.Body == Server.Files[path]
            ? reply with { Body = [.. reply.Body[..^1], (byte)(reply.Body[^1] ^ 1)] }
            : reply;

        Assert.Contains("arrived damaged", Assert.Throws<ModelException>(() => Download(path)).Message);
        Assert.Empty(Directory.GetFiles(InCache(""), "*", SearchOption.AllDirectories));
    }

    [Fact]
    public void FileLongerThanListed_IsRefused()
    {
        BreakFileServer(1, reply => reply with { Body = [.. reply.Body, 0] });

        Assert.Contains("is longer than", Failure());
    }

    [Fact]
    public void ExpiredAddress_IsResolvedAgain()
    {
        BreakFileServer(1, _ => new(403, []));

        Download(Weights);

        Assert.Equal(2, Server.Hub.Requests.Count(request => request.Path.Contains("/resolve/")));
    }

    [Theory]
    [InlineData(429, "RateLimit: \"api\";r=0;t=55", 56)]
    [InlineData(429, "Retry-After: 17", 17)]
    [InlineData(503, "RateLimit: \"api\";r=499;t=55", 1)]
    public void BusyHub_IsWaitedForAsLongAsItAsks(int status, string header, int seconds)
    {
        List<string> notices = [];
        Settings = Settings with { OnWait = notices.Add };
        Server.Fault = (_, reply) => Server.Hub.Requests.Count == 1 ? new(status, [], header) : reply;

        Download(Config);

        Assert.Equal([seconds], Waits);
        Assert.EndsWith($"Trying again in {seconds} s.", Assert.Single(notices));
    }

    [Theory]
    [InlineData(401, "X-Error-Code: RepoNotFound", "no such model or it is private")]
    [InlineData(401, "Server: bare", "no such model or it is private")]
    [InlineData(401, "X-Error-Message: Invalid credentials in Authorization header", "does not accept the token")]
    [InlineData(402, "X-Error-Code: EgressLimitReached", "allowance is spent")]
    [InlineData(404, "X-Error-Code: RevisionNotFound", "no revision 'main'")]
    [InlineData(404, "X-Error-Code: EntryNotFound", "lacks a file")]
    [InlineData(451, "X-Error-Message: Taken down.", "(HTTP 451: Taken down)")]
    [InlineData(429, "Retry-After: 86400", "Set HF_TOKEN")]
    [InlineData(307, "Location: /again", "without end")]
    [InlineData(307, "Location: file:///nowhere", "unsafe file address")]
    public void Refusal_IsExplainedAndNotRetried(int status, string header, string expected)
    {
        Server.Fault = (_, _) => new(status, [], header);

        Assert.Contains(expected, Failure());
        Assert.Empty(Waits);
    }

    [Theory]
    [InlineData("/revision/", "<html>Log in</html>")]
    [InlineData("/revision/", """{"sha": "../../elsewhere"}""")]
    [InlineData("/tree/", "{}")]
    [InlineData("/tree/", """[{"type": "file", "path": "a", "size": -1}]""")]
    [InlineData("/tree/", """[{"type": "file", "path": "a"}]""")]
    public void ReplyThatIsNotTheHubs_IsRefused(string route, string body)
    {
        Server.Fault = (request, reply) =>
            request.Path.Contains(route) ? new(200, Encoding.UTF8.GetBytes(body)) : reply;

        Assert.Contains("not one that the Hub gives", Failure());
    }

    [Theory]
    [InlineData("../escaped.safetensors")]
    [InlineData(@"a\..\..\escaped")]
    [InlineData("/escaped")]
    [InlineData("C:escaped")]
    public void PathOutOfTheFolder_IsRefusedInAListingAndAsARevision(string path)
    {
        Server.Files[path] = [1];

        Assert.Contains("leads out of its folder", Failure());
        Assert.Contains("is no revision", Assert.Throws<ModelException>(() => Open(path)).Message);
        Assert.Empty(Directory.GetFileSystemEntries(Settings.Cache));
    }

    [Fact]
    public void WithheldHashes_AreTakenFromTheHubsOwnReply()
    {
        Server.Fault = (request, reply) => request.Path.Contains("/tree/")
            ? reply with { Body = Encoding.UTF8.GetBytes(Withhold(Encoding.UTF8.GetString(reply.Body))) }
            : reply;

        Download(Config, Weights);

        Assert.True(File.Exists(Blob));
        Assert.Equal("GET", Assert.Single(Server.FileServer.Requests).Method);
        Assert.Contains(Server.Hub.Requests, request => request.Method == "HEAD");

        static string Withhold(string rows) => Regex.Replace(rows, "[0-9a-f]{40,64}", "***");
    }

    [Theory]
    [InlineData(null, "Accept its terms")]
    [InlineData("hf_other", "account has no access")]
    public void GatedRepository_SaysWhatIsMissing(string? token, string expected)
    {
        Server.Token = "hf_secret";
        Settings = Settings with { Token = token };

        Assert.Contains(expected, Failure());
    }

    [Fact]
    public void Token_GoesToTheHubOnEveryHopAndNowhereElse()
    {
        Settings = Settings with { Token = Server.Token = "hf_secret" };

        Download(Config, Weights);

        Assert.All(Server.Hub.Requests, request => Assert.Equal("Bearer hf_secret", request.Authorization));
        Assert.Null(Assert.Single(Server.FileServer.Requests).Authorization);
    }

    [Theory]
    [InlineData("hf_secret", "HTTP 400: Unknown ***")]
    [InlineData("hf_secret\nmore", "a line break")]
    public void Token_IsNeverPrinted(string token, string expected)
    {
        Settings = Settings with { Token = token };
        Server.Fault = (_, _) => StandInHub.Refusal(400, "Other", "Unknown hf_secret");

        string printed = $"{Assert.Throws<ModelException>(() => Open())} {Settings}";

        Assert.Contains(expected, printed);
        Assert.DoesNotContain("hf_secret", printed);
    }
}
