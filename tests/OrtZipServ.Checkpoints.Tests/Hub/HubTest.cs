using OrtZipServ.Checkpoints.Hub;
using OrtZipServ.Rewrite;

namespace OrtZipServ.Checkpoints.Tests.Hub;

/// <summary>A stand-in Hub with a small repository, and an empty cache.</summary>
public abstract class HubTest : IDisposable
{
    protected const string Config = "config.json";
    protected const string Weights = "model.safetensors";
    protected const string Nested = "a folder/ü #1?.txt";
    protected const int Size = 40_000;

    private readonly TemporaryFolder _cache = new();

    protected HubTest()
    {
        Server.Files[Config] = [.. "{}"u8];
        Server.Files[Weights] = new byte[Size];
        Server.Files[Nested] = [.. "text"u8];
        Server.Files["empty"] = [];
        new Random(1).NextBytes(Server.Files[Weights]);
        Settings = Server.Settings(_cache.Root) with { Sleep = (time, _) => Waits.Add(time.TotalSeconds) };
    }

    private protected StandInHub Server { get; } = new();

    private protected HubSettings Settings { get; set; }

    private protected List<double> Waits { get; } = [];

    private protected IEnumerable<string?> Ranges => Server.FileServer.Requests.Select(request => request.Range);

    private protected string Blob => InCache($"blobs/{Server.HashOf(Weights)}");

    public void Dispose()
    {
        Server.Dispose();
        _cache.Dispose();
        GC.SuppressFinalize(this);
    }

    private protected string InCache(string path) => Path.Join(_cache.Root, "models--owner--model", path);

    private protected HubRepository Open(string? revision = null, string name = StandInHub.Name) =>
        HubRepository.Open(name, revision, Settings, CancellationToken.None);

    /// <summary>Downloads files, and checks that the snapshot then has their bytes.</summary>
    private protected void Download(params string[] paths)
    {
        using HubRepository repository = Open();
        repository.Download(paths, null, CancellationToken.None);
        Assert.All(paths, path => Assert.Equal(Server.Files[path], File.ReadAllBytes($"{repository.Folder}/{path}")));
    }

    /// <summary>Downloads the weights, which must fail and publish nothing.</summary>
    private protected string Failure()
    {
        string message = Assert.Throws<ModelException>(() => Download(Weights)).Message;
        Assert.False(Path.Exists(Blob) || Path.Exists(InCache($"snapshots/{Server.Commit}/{Weights}")));
        return message;
    }

    /// <summary>Changes the first replies of the file server.</summary>
    private protected void BreakFileServer(int times, Func<Reply, Reply> fault) =>
        Server.Fault = (request, reply) => StandInHub.IsToFileServer(request) && times-- > 0 ? fault(reply) : reply;

    private protected void LeaveUnfinished(byte[] bytes) =>
        File.WriteAllBytes(HubCache.WithFolder(Blob + ".incomplete"), bytes);
}
