using System.Globalization;
using System.Security.Cryptography;
using System.Text;
using System.Text.Json;
using OrtZipServ.Checkpoints.Hub;

namespace OrtZipServ.Checkpoints.Tests.Hub;

/// <summary>A Hub with one repository, and the separate server that its large files come from, on loopback.</summary>
internal sealed class StandInHub : IDisposable
{
    public const string Name = "owner/model";
    public const string FormerName = "owner/former";
    private const int PageSize = 2;

    public StandInHub()
    {
        Hub = new LoopbackServer(request => Fault(request, AnswerAsHub(request)));
        FileServer = new LoopbackServer(request => Fault(request, AnswerAsFileServer(request)));
    }

    public LoopbackServer Hub { get; }

    public LoopbackServer FileServer { get; }

    /// <summary>The repository. Files that end in .safetensors are the large ones.</summary>
    public SortedDictionary<string, byte[]> Files { get; } = new(StringComparer.Ordinal);

    /// <summary>If set, the repository is gated, and only this token may download.</summary>
    public string? Token { get; set; }

    /// <summary>Turns the right reply into the one that is sent.</summary>
    public Func<Request, Reply, Reply> Fault { get; set; } = (_, reply) => reply;

    public string Commit => GitHash(JsonSerializer.SerializeToUtf8Bytes(Files));

    public static bool IsToFileServer(Request request) => request.Path.StartsWith("/signed/", StringComparison.Ordinal);

    public static Reply Refusal(int status, string code, string message = "Refused") =>
        new(status, [], $"X-Error-Code: {code}", $"X-Error-Message: {message}");

    public string HashOf(string path) =>
        IsLarge(path) ? Convert.ToHexStringLower(SHA256.HashData(Files[path])) : GitHash(Files[path]);

    public HubSettings Settings(string cache) => new(Hub.Address, Token, cache) { Sleep = (_, _) => { } };

    public void Dispose()
    {
        Hub.Dispose();
        FileServer.Dispose();
    }

    private static bool IsLarge(string path) => path.EndsWith(".safetensors", StringComparison.Ordinal);

    private static string GitHash(byte[] bytes) => Convert.ToHexStringLower(CryptographicOperations.HashData(
        HashAlgorithmName.SHA1, [.. Encoding.ASCII.GetBytes($"blob {bytes.Length}\0"), .. bytes]));

    private static Reply Json(object value, params string[] headers) =>
        new(200, JsonSerializer.SerializeToUtf8Bytes(value), headers);

    private static int Number(string text) => int.Parse(text, CultureInfo.InvariantCulture);

    private static Reply Content(Request request, byte[] bytes, string tag) =>
        request.Range?.Split('=', '-') is [_, var first, var last]
            ? new(206, bytes[Number(first)..(Number(last) + 1)], $"Content-Range: bytes {first}-{last}/{bytes.Length}")
            : new(200, bytes, $"ETag: W/\"{tag}\"");

    private Reply AnswerAsHub(Request request)
    {
        if (request.Path.Contains(FormerName, StringComparison.Ordinal))
        {
            return new(307, [], $"Location: {request.Path.Replace(FormerName, Name, StringComparison.Ordinal)}");
        }

        bool allowed = Token is null || request.Authorization == $"Bearer {Token}";
        string[] parts = [.. request.Path.Split('?')[0].Split('/').Skip(1).Select(Uri.UnescapeDataString)];
        return parts switch
        {
            ["api", "models", "owner", "model", "revision", var revision] =>
                revision is "main" or "refs/pr/1" || revision == Commit
                    ? Json(new { sha = Commit })
                    : Refusal(404, "RevisionNotFound"),
            ["api", "models", "owner", "model", "tree", var commit] when commit == Commit => Page(request, allowed),
            ["owner" or "small", "model", "resolve", ..] when !allowed =>
                Refusal(request.Authorization is null ? 401 : 403, "GatedRepo"),
            ["owner" or "small", "model", "resolve", var commit, .. var path] when commit == Commit =>
                Resolve(request, string.Join('/', path), redirected: parts[0] == "small"),
            _ => Refusal(401, "RepoNotFound"),
        };
    }

    private Reply Page(Request request, bool allowed)
    {
        object RowOf(string path) => IsLarge(path)
            ? new
            {
                type = "file",
                path,
                size = Files[path].Length,
                oid = GitHash([]),
                lfs = new { oid = allowed ? HashOf(path) : new string('*', 64) },
            }
            : new { type = "file", path, size = Files[path].Length, oid = HashOf(path) };

        object[] rows = [new { type = "directory", path = "folder" }, .. Files.Keys.Select(RowOf)];
        string[] address = request.Path.Split("&cursor=");
        int start = address is [_, var cursor] ? Number(cursor) : 0;
        string next = $"Link: <{Hub.Address}{address[0]}&cursor={start + PageSize}>; rel=\"next\"";
        return Json(rows.Skip(start).Take(PageSize), start + PageSize < rows.Length ? [next] : []);
    }

    private Reply Resolve(Request request, string path, bool redirected)
    {
        string signed = $"{FileServer.Address}/signed/{HashOf(path)}?Signature=a%2Bb~c";
        return IsLarge(path) ? new(302, [], $"Location: {signed}", $"X-Linked-Etag: \"{HashOf(path)}\"")
            : redirected ? Content(request, Files[path], HashOf(path))
            : new(307, [], $"Location: /small{request.Path["/owner".Length..]}");
    }

    // As on the real one, the tag has 64 digits and is not the file's hash.
    private Reply AnswerAsFileServer(Request request) =>
        Files.Keys.FirstOrDefault(path => request.Path == $"/signed/{HashOf(path)}?Signature=a%2Bb~c") is { } found
            ? Content(request, Files[found], new string('d', 64))
            : new(403, []);
}
