using System.Collections.Concurrent;
using Microsoft.ML.OnnxRuntime;

namespace OrtZipServ.Provider.Tests;

/// <summary>What ONNX Runtime has logged, by the session's log id.</summary>
internal static class RuntimeLog
{
    private static readonly ConcurrentQueue<(string? Id, string Message)> Lines = new();

    private static readonly Lazy<OrtEnv> Environment = new(() =>
    {
        var options = new EnvironmentCreationOptions
        {
            logId = "tests",
            loggingFunction = (_, _, _, id, _, message) => Lines.Enqueue((id, message)),
        };
        return OrtEnv.CreateInstanceWithOptions(ref options);
    });

    /// <summary>Options for a session that logs here. No test may reach the runtime before this has.</summary>
    public static SessionOptions NewOptions()
    {
        _ = Environment.Value;
        return new SessionOptions { LogId = Guid.NewGuid().ToString(), IntraOpNumThreads = 2 };
    }

    public static string[] Of(SessionOptions options) =>
        [.. Lines.Where(line => line.Id == options.LogId).Select(line => line.Message)];
}
