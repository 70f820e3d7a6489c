using System.Diagnostics;
using System.Reflection;
using System.Text.Json;
using OrtZipServ.Generation;
using OrtZipServ.Rewrite;

namespace OrtZipServ.Measuring.Models;

/// <summary>What one process measured on one model.</summary>
/// <param name="LoadSeconds">Creating the session.</param>
/// <param name="Prefills">One for each of the trial's prefill lengths.</param>
/// <param name="DecodeTokensPerSecond">Over the continuation.</param>
/// <param name="PeakMemoryBytes">The process's largest resident set, mapped weights and .NET included.</param>
/// <param name="Tokens">The greedy continuation.</param>
internal sealed record TrialResult(
    double LoadSeconds, Throughput[] Prefills, double DecodeTokensPerSecond, long PeakMemoryBytes, int[] Tokens);

/// <summary>Loads a model and generates with it, in a process of its own so that the peak memory is its own.</summary>
/// <param name="Model">The model's files.</param>
/// <param name="Settings">How to open it.</param>
/// <param name="Prompt">The prompt to continue.</param>
/// <param name="NewTokens">How many tokens to generate.</param>
/// <param name="PrefillLengths">Lengths to which the prompt is repeated or cut, to time reading it.</param>
internal sealed record Trial(
    ModelFiles Model, SessionSettings Settings, int[] Prompt, int NewTokens, int[] PrefillLengths)
{
    /// <summary>The hidden command that reads a trial on stdin and prints its result.</summary>
    public const string CommandName = "trial";

    public TrialResult RunInOwnProcess(CancellationToken cancellation)
    {
        string host = Environment.ProcessPath!;
        string[] arguments = Path.GetFileNameWithoutExtension(host) == "dotnet"
            ? [Assembly.GetEntryAssembly()!.Location, CommandName]
            : [CommandName];
        using Process process = Process.Start(new ProcessStartInfo(host, arguments)
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,

            // Recompiling in the background would take a core from the session's threads during so short a run.
            Environment = { ["DOTNET_TieredCompilation"] = "0" },
        })!;
        using CancellationTokenRegistration stop = cancellation.Register(process.Kill);
        process.StandardInput.Write(JsonSerializer.Serialize(this));
        process.StandardInput.Close();
        Task<string> error = process.StandardError.ReadToEndAsync(CancellationToken.None);
        string output = process.StandardOutput.ReadToEnd();
        process.WaitForExit();
        cancellation.ThrowIfCancellationRequested();
        if (process.ExitCode == 0)
        {
            return JsonSerializer.Deserialize<TrialResult>(output)!;
        }

        string[] lines = error.GetAwaiter().GetResult().Split('\n', StringSplitOptions.RemoveEmptyEntries);
        throw new ModelException(process.ExitCode == 1 && lines.Length > 0
            ? lines[^1].Replace("ortzip: ", "", StringComparison.Ordinal)
            : $"The model's process ended with code {process.ExitCode}. Check that the model fits in memory.");
    }

    public TrialResult Run(CancellationToken cancellation)
    {
        // Starting ONNX Runtime is no part of loading a model.
        Settings.CheckDevice();
        long start = Stopwatch.GetTimestamp();
        using LanguageModel model = ModelLoader.Load(Model, Settings);
        double loadSeconds = Stopwatch.GetElapsedTime(start).TotalSeconds;

        GenerationResult Generate(int[] prompt, int tokens) => model.Generate(
            [prompt], new GenerationOptions { MaxTokens = tokens, IgnoreEndTokens = true }, null, cancellation);

        // The first steps fault the weights in and fill the allocator.
        Generate(Prompt, 3);
        GenerationResult continued = Generate(Prompt, NewTokens);
        Throughput[] prefill =
        [
            .. PrefillLengths
                .Select(length => Enumerable.Range(0, Math.Min(length, model.ContextLength - 1)))
                .Select(indices => indices.Select(index => Prompt[index % Prompt.Length]))
                .Select(prompt => Generate([.. prompt], 1).Prefill),
        ];
        using var self = Process.GetCurrentProcess();
        return new TrialResult(
            loadSeconds,
            prefill,
            continued.Decode.TokensPerSecond,
            self.PeakWorkingSet64,
            [.. continued.Completions[0].Tokens]);
    }
}
