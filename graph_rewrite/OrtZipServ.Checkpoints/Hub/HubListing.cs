using System.Text.Json;
using System.Text.RegularExpressions;
using OrtZipServ.Rewrite;

namespace OrtZipServ.Checkpoints.Hub;

/// <summary>Asks the Hub which commit a revision is, and which files that has.</summary>
internal sealed partial class HubListing(HubClient client, int retries, CancellationToken cancellation)
{
    private const int MaxPages = 1000;
    private const int MaxPageBytes = 32 << 20;

    // Far above any real file, and low enough that a checkpoint's sizes can be added up.
    private const long MaxFileBytes = 1L << 47;

    public string Commit(string revision)
    {
        Uri address = client.Address($"api/models/{client.Name}/revision/{Uri.EscapeDataString(revision)}");
        string? commit = Get(address, info => info.GetProperty("sha").GetString()).Value;
        return HubName.IsHash(commit) ? commit : throw Unreadable();
    }

    public List<HubFile> Files(string commit)
    {
        List<HubFile> files = [];
        Uri? address = client.Address($"api/models/{client.Name}/tree/{commit}?recursive=true");
        for (int page = 0; address is not null; page++)
        {
            (List<HubFile> rows, address) = page < MaxPages ? Get(address, FilesOf) : throw Unreadable();
            files.AddRange(rows);
        }

        return [.. files.DistinctBy(file => file.Path)];
    }

    private List<HubFile> FilesOf(JsonElement rows) =>
        [.. rows.EnumerateArray().Where(row => row.GetProperty("type").ValueEquals("file")).Select(FileOf)];

    private HubFile FileOf(JsonElement row)
    {
        string path = row.GetProperty("path").GetString() ?? "";
        if (!HubName.StaysInside(path))
        {
            throw new ModelException(
                $"{client.Name} lists '{client.Errors.Printable(path)}', which leads out of its folder. " +
                "Do not trust it: choose another repository, or check HF_ENDPOINT.");
        }

        // Git holds a pointer in place of a large file, and the row's own hash is the pointer's.
        bool isLarge = row.TryGetProperty("lfs", out JsonElement large) && large.ValueKind == JsonValueKind.Object;
        string? hash = (isLarge ? large : row).TryGetProperty("oid", out JsonElement oid) ? oid.GetString() : null;
        return row.GetProperty("size").GetInt64() is >= 0 and <= MaxFileBytes and long size
            ? new HubFile(path, size, HubName.IsHash(hash) ? hash : null, isLarge)
            : throw Unreadable();
    }

    private (T Value, Uri? Next) Get<T>(Uri address, Func<JsonElement, T> read) =>
        client.Persist(() => GetOnce(address, read), retries, reached: null, cancellation);

    private (T Value, Uri? Next) GetOnce<T>(Uri address, Func<JsonElement, T> read)
    {
        using HttpResponseMessage reply = client.Send(HttpMethod.Get, address, range: null, cancellation);
        using var body = new MemoryStream();
        client.Read(
            reply, piece => body.Write(body.Length < MaxPageBytes ? piece.Span : throw Unreadable()), cancellation);
        try
        {
            using JsonDocument json = JsonDocument.Parse(body.ToArray());
            Match next = NextPage().Match(reply.Header("Link") ?? "");
            return (read(json.RootElement), next.Success ? new Uri(address, next.Groups[1].Value) : null);
        }
        catch (Exception exception)
            when (exception is JsonException or InvalidOperationException or KeyNotFoundException or FormatException)
        {
            throw Unreadable(exception);
        }
    }

    private ModelException Unreadable(Exception? cause = null) => new(
        $"The reply about {client.Name} is not one that the Hub gives. " +
        "Check HF_ENDPOINT, and whether a proxy or a network's login page answers in its place.",
        cause);

    [GeneratedRegex("""<([^<>]*)>[^<,]*;\s*rel="?next\b""")]
    private static partial Regex NextPage();
}
