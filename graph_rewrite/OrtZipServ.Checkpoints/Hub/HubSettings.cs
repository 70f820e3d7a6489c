using System.Text.RegularExpressions;

namespace OrtZipServ.Checkpoints.Hub;

/// <summary>Where the Hub and its cache are, and who is asking.</summary>
/// <param name="Endpoint">The Hub's address.</param>
/// <param name="Token">The access token, if there is one.</param>
/// <param name="Cache">The folder that holds the repositories.</param>
/// <param name="Offline">Whether to go by the cache and make no request.</param>
internal sealed partial record HubSettings(string Endpoint, string? Token, string Cache, bool Offline = false)
{
    /// <summary>Whether a snapshot links to its blobs where the file system can. If not, it holds the files.</summary>
    public bool UseLinks { get; init; } = true;

    /// <summary>How long a connection may be silent before it counts as broken.</summary>
    public TimeSpan Patience { get; init; } = TimeSpan.FromSeconds(30);

    /// <summary>Is told in one sentence why nothing moves: a rate limit can take minutes.</summary>
    public Action<string>? OnWait { get; init; }

    /// <summary>Passes the time before another try.</summary>
    public Action<TimeSpan, CancellationToken> Sleep { get; init; } =
        (time, cancellation) => Task.Delay(time, cancellation).GetAwaiter().GetResult();

    /// <summary>The settings that Python's client would take from this process's environment.</summary>
    public static HubSettings FromEnvironment() => From(Environment.GetEnvironmentVariable);

    public static HubSettings From(Func<string, string?> environment)
    {
        string? First(params string[] names) =>
            names.Select(environment).FirstOrDefault(value => !string.IsNullOrWhiteSpace(value));
        bool IsOn(params string[] names) => First(names)?.ToUpperInvariant() is "1" or "ON" or "YES" or "TRUE";
        string Expand(string path) => Variable().Replace(path, match => match.Groups["name"].Success
            ? environment(match.Groups["name"].Value) ?? match.Value
            : Environment.GetFolderPath(
                Environment.SpecialFolder.UserProfile, Environment.SpecialFolderOption.DoNotVerify));

        string home = First("HF_HOME") ?? Path.Join(First("XDG_CACHE_HOME") ?? "~/.cache", "huggingface");
        string? token = First("HF_TOKEN", "HUGGING_FACE_HUB_TOKEN")
            ?? ReadToken(Expand(First("HF_TOKEN_PATH") ?? Path.Join(home, "token")));
        return new HubSettings(
            (First("HF_ENDPOINT") ?? "https://huggingface.co").TrimEnd('/'),
            string.IsNullOrWhiteSpace(token) ? null : token.Trim(),
            Expand(First("HF_HUB_CACHE", "HUGGINGFACE_HUB_CACHE") ?? Path.Join(home, "hub")),
            IsOn("HF_HUB_OFFLINE", "TRANSFORMERS_OFFLINE"))
        {
            UseLinks = !IsOn("HF_HUB_DISABLE_SYMLINKS"),
        };
    }

    /// <summary>A record would print its token.</summary>
    public override string ToString() => $"{nameof(HubSettings)} with the cache {Cache}";

    private static string? ReadToken(string path)
    {
        try
        {
            return File.ReadAllText(path);
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            // Most repositories need none, and the others say so.
            return null;
        }
    }

    [GeneratedRegex(@"^~(?=[/\\]|$)|\$(?<name>\w+)|\$\{(?<name>[^}]+)\}")]
    private static partial Regex Variable();
}
