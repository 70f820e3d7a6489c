using System.Globalization;
using System.Text.RegularExpressions;
using OrtZipServ.Rewrite;

namespace OrtZipServ.Checkpoints.Hub;

/// <summary>Gives each refusal of the Hub its cause and its cure.</summary>
internal sealed partial class HubErrors(string name, string revision, string? token)
{
    private const string SetToken = "set HF_TOKEN to an access token of an account that may read it";

    /// <summary>A <see cref="HubInterruption"/> where another try may help, else a ModelException.</summary>
    public Exception Explain(HttpResponseMessage reply, bool fromHub)
    {
        int status = (int)reply.StatusCode;
        string message = Printable(reply.Header("X-Error-Message") ?? "").TrimEnd('.');
        string said = $"HTTP {status}{(message.Length > 0 ? $": {message}" : "")}";
        return (status, fromHub ? reply.Header("X-Error-Code") : null) switch
        {
            (429, _) => new HubInterruption($"The Hub's rate limit is reached ({said})", AskedWait(reply))
            {
                Cure = token is null ? "Set HF_TOKEN, which raises the limit, or try later" : "Try again later",
            },
            (408 or 500 or 502 or 503 or 504, _) => new HubInterruption($"The Hub failed ({said})", AskedWait(reply)),

            // A signed address expires, and the next try asks the Hub for a new one.
            (403, _) when !fromHub => new HubInterruption($"The Hub's file server refused a download ({said})"),
            (_, var code) when fromHub && Refusal(status, code, message) is var (cause, cure) =>
                new ModelException($"{cause} ({said}). {cure}."),
            _ => new ModelException(
                $"The Hub refused a request for {name} ({said}). Check the name, HF_TOKEN and HF_ENDPOINT."),
        };
    }

    /// <summary>A server's text, fit for one line of a terminal and without the token, should it be echoed.</summary>
    public string Printable(string text)
    {
        string hidden = string.IsNullOrEmpty(token) ? text : text.Replace(token, "***", StringComparison.Ordinal);
        return string.Concat(hidden.Take(300).Select(letter => char.IsControl(letter) ? ' ' : letter));
    }

    private (string Cause, string Cure)? Refusal(int status, string? code, string message) => (status, code) switch
    {
        (401, _) when message == "Invalid credentials in Authorization header" =>
            ("The Hub does not accept the token", "Set HF_TOKEN to a valid one, or remove it and the token file"),
        (403, "GatedRepo") => (
            $"{name} is gated, and the token's account has no access",
            "Ask for access on the model's page, and let the token read gated repositories"),
        (_, "GatedRepo") => ($"{name} is gated", $"Accept its terms on the model's page, and {SetToken}"),
        (_, "RevisionNotFound") =>
            ($"{name} has no revision '{revision}'", "Give --revision a branch, a tag or a commit that it has"),
        (_, "EntryNotFound") =>
            ($"The Hub lacks a file that it lists for {name}", "Try again later, or choose another --revision"),
        (_, "EgressLimitReached") =>
            ("The account's download allowance is spent", "Wait until it is renewed, or raise it"),
        (_, "RepoNotFound") or (401, null) => (
            $"'{name}' is no file or folder here, and the Hub has no such model or it is private",
            $"Check the spelling, or {SetToken}"),
        _ => null,
    };

    private static TimeSpan? AskedWait(HttpResponseMessage reply)
    {
        // The limit's time is rounded down. The header also comes with other replies, where requests remain.
        if (SpentLimit().Match(reply.Header("RateLimit") ?? "") is { Success: true } limit)
        {
            return TimeSpan.FromSeconds(int.Parse(limit.Groups[1].Value, CultureInfo.InvariantCulture) + 1);
        }

        TimeSpan? wait = reply.Headers.RetryAfter?.Delta ?? reply.Headers.RetryAfter?.Date - DateTimeOffset.UtcNow;
        return wait > TimeSpan.Zero ? wait : null;
    }

    [GeneratedRegex(@"\br=0\s*;\s*t=([0-9]{1,9})\b")]
    private static partial Regex SpentLimit();
}
