using OrtZipServ.Checkpoints.Hub;
using OrtZipServ.Rewrite;

namespace OrtZipServ.Checkpoints.Tests.Hub;

public sealed class HubCacheTests : HubTest
{
    [Fact]
    public void Open_ListsEveryPageAndWritesNothing()
    {
        using HubRepository repository = Open();

        Assert.Equal(
            Server.Files.Select(file => (file.Key, (long)file.Value.Length)),
            repository.Files.Select(file => (file.Path, file.Size)));
        Assert.Equal((Server.Commit, null), (repository.Commit, repository.HubFailure));
        Assert.Equal(Size + 2, repository.MissingBytes([Config, Weights, Weights]));
        Assert.Empty(Directory.GetFileSystemEntries(Settings.Cache));
    }

    [Fact]
    public void Download_WritesPythonsLayoutAndOnlyWhatIsAskedFor()
    {
        Download(Weights, Nested, "empty");

        Assert.Equal(Server.Commit, File.ReadAllText(InCache("refs/main")));
        Assert.Equal(
            $"../../../blobs/{Server.HashOf(Nested)}",
            new FileInfo(InCache($"snapshots/{Server.Commit}/{Nested}")).LinkTarget);
        Assert.Equal(
            new[] { Weights, Nested, "empty" }.Select(Server.HashOf).Order(),
            Directory.GetFiles(InCache("blobs")).Select(Path.GetFileName).Order());
    }

    [Fact]
    public void Download_ReportsProgressOverAllFiles()
    {
        var progress = new Recorder();
        using HubRepository repository = Open();
        repository.Download([Config, Weights], progress, CancellationToken.None);

        Assert.Equal(new HubProgress(Config, 0, Size + 2), progress[0]);
        Assert.Equal(new HubProgress(Weights, Size + 2, Size + 2), progress[^1]);
        Assert.Equal(progress.OrderBy(report => report.Done), progress);
        Assert.Equal(0, repository.MissingBytes([Config, Weights]));
    }

    [Fact]
    public void Download_OfARenamedRepositoryAtAPullRequest_IsCachedAsTyped()
    {
        using HubRepository repository = Open("refs/pr/1", StandInHub.FormerName);
        repository.Download([Config], null, CancellationToken.None);

        Assert.Equal(Server.Commit, File.ReadAllText($"{Settings.Cache}/models--owner--former/refs/refs/pr/1"));
    }

    [Fact]
    public void NewCommit_ReusesBlobsAndTakesTheRevisionOnceItHasWeights()
    {
        Download(Config, Weights);
        string first = Server.Commit;
        Server.Files[Config] = [.. "{ }"u8];

        Download(Config);
        Assert.Equal(first, File.ReadAllText(InCache("refs/main")));
        Download(Weights);
        Assert.Equal(Server.Commit, File.ReadAllText(InCache("refs/main")));
        Assert.Single(Server.FileServer.Requests);
    }

    [Fact]
    public void WithoutLinks_NewFilesMoveIntoTheSnapshotAndOldBlobsStay()
    {
        Download(Weights);
        Server.Files[Config] = [.. "{ }"u8];
        Settings = Settings with { UseLinks = false };
        Download(Config, Weights);

        Assert.Equal([Blob], Directory.GetFiles(InCache("blobs")));
        Assert.All(
            new DirectoryInfo(InCache($"snapshots/{Server.Commit}")).GetFiles(), file => Assert.Null(file.LinkTarget));
    }

    [Theory]
    [InlineData(Size, 0)]
    [InlineData(7, 1)]
    public void BlobThatLinksIntoAStore_IsReadButNeverWrittenThrough(int stored, int downloads)
    {
        string store = HubCache.WithFolder($"{Settings.Cache}/blobs/ab/abcd");
        File.WriteAllBytes(store, Server.Files[Weights][..stored]);
        File.CreateSymbolicLink(HubCache.WithFolder(Blob), "../../blobs/ab/abcd");
        File.CreateSymbolicLink(Blob + ".incomplete", "../../blobs/ab/abcd");

        Download(Weights);

        Assert.Equal(downloads, Server.FileServer.Requests.Count);
        Assert.Equal(stored, new FileInfo(store).Length);
    }

    [Fact]
    public void Offline_GoesByTheCacheAndAsksNothing()
    {
        Download(Config, Weights);
        File.Delete(Blob);
        Server.Hub.Requests.Clear();
        Settings = Settings with { Offline = true };

        Download(Config);
        using HubRepository byCommit = Open(Server.Commit);
        Assert.Equal([new HubFile(Config, 2)], byCommit.Files);
        Assert.Matches(
            "lacks model.safetensors.*HF_HUB_OFFLINE", Assert.Throws<ModelException>(() => Download(Weights)).Message);
        Assert.Matches("revision 'v2'.*HF_HUB_OFFLINE", Assert.Throws<ModelException>(() => Open("v2")).Message);
        Assert.Empty(Server.Hub.Requests);
    }

    [Fact]
    public void FailingHub_IsSoonReplacedByTheCache()
    {
        Download(Config);
        Server.Fault = (_, _) => new(503, []);

        using HubRepository repository = Open();
        Assert.Equal([1], Waits);
        Assert.Contains("HTTP 503", repository.HubFailure);
        Download(Config);
        Assert.Matches("lacks model.safetensors.*HTTP 503", Failure());
    }

    [Fact]
    public void Download_WaitsForAnotherProcessAndTakesItsFile()
    {
        string path = $"{Settings.Cache}/.locks/models--owner--model/{Server.HashOf(Weights)}.lock";
        using var held = new FileStream(HubCache.WithFolder(path), FileMode.Create, FileAccess.Write, FileShare.None);
        Settings = Settings with
        {
            OnWait = _ =>
            {
                File.WriteAllBytes(HubCache.WithFolder(Blob), Server.Files[Weights]);
                held.Dispose();
            },
        };

        Download(Weights);

        Assert.Empty(Server.FileServer.Requests);
    }

    [Fact]
    public void SmallDisk_IsNoticedBeforeAnyDownload()
    {
        byte[] rows = [.. """[{"type": "file", "path": "model.safetensors", "size": 140000000000000}]"""u8];
        Server.Fault = (request, reply) => request.Path.Contains("/tree/") ? new(200, rows) : reply;

        Assert.Matches("needs 140,000,000 MB.*HF_HUB_CACHE", Failure());
        Assert.DoesNotContain(Server.Hub.Requests, request => request.Path.Contains("/resolve/"));
    }

    [Fact]
    public void UnwritableCache_NamesTheCure()
    {
        File.WriteAllText(InCache(""), "in the way");

        Assert.Contains("set HF_HUB_CACHE", Failure());
    }

    private sealed class Recorder : List<HubProgress>, IProgress<HubProgress>
    {
        public void Report(HubProgress value) => Add(value);
    }
}
