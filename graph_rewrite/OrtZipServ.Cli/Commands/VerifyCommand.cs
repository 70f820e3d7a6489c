using System.CommandLine;
using OrtZipServ.Cli.Frame;
using OrtZipServ.Cli.Verification;
using OrtZipServ.Rewrite;

namespace OrtZipServ.Cli.Commands;

internal sealed class VerifyCommand : ToolCommand
{
    private readonly Argument<string[]> _models = new("MODELS")
    {
        Description = "ORIGINAL COMPRESSED, to compare every weight; or COMPRESSED alone, to check its checksums.",
        Arity = new ArgumentArity(1, 2),
    };

    private readonly Option<bool> _run = new("--run")
    {
        Description = "Also run both models on the CPU, on made-up input, and report the largest output difference.",
    };

    public VerifyCommand()
        : base(
            "verify",
            "Prove that a compressed model holds the original's weights, bit for bit. Exits with 0 or 1.",
            "ortzip verify llama-fp32 llama-zip",
            "ortzip verify llama-fp32 llama-zip --run",
            "ortzip verify llama-zip")
    {
        Add(_models);
        Add(_run);
    }

    public override ExitCode Run(ParseResult arguments, CancellationToken cancellation)
    {
        string[] models = arguments.GetRequiredValue(_models);
        bool compares = models.Length == 2;
        if (arguments.GetValue(_run) && !compares)
        {
            throw new CommandException("--run needs both models. Give ORIGINAL and COMPRESSED.", ExitCode.Usage);
        }

        VerificationReport report = ProgressBar.Show(progress => compares
            ? ModelVerifier.Verify(models[0], models[1], progress, cancellation)
            : ModelVerifier.VerifyChecksums(models[0], progress, cancellation));
        bool json = WantsJson(arguments);
        if (!json)
        {
            Print(report, compares);
        }

        // Rounded weights differ by design, and what that does to the outputs is worth seeing.
        RunResult? run = arguments.GetValue(_run) && (report.Ok || report.Lossy)
            ? SideBySideRun.Compare(models[0], models[1], cancellation)
            : null;
        if (json)
        {
            JsonOutput.Print(new
            {
                report.Ok,
                report.Tensors,
                report.Blobs,
                report.Widened,
                report.Lossy,
                report.Differences,
                Run = run,
            });
        }
        else if (run is not null)
        {
            Console.WriteLine(Terminal.Printable(
                $"Largest output difference: {run.LargestDifference:G3}, in '{run.Output}' of {run.Model}, "
                + $"whose values reach {run.LargestValue:G3}."));
        }

        return report.Ok ? ExitCode.Success : ExitCode.Failure;
    }

    private static void Print(VerificationReport report, bool compares)
    {
        foreach (Difference difference in report.Differences)
        {
            string tensor = difference.Tensor is null ? "" : $"'{difference.Tensor}' ";
            Console.WriteLine(Terminal.Printable($"{difference.Model}: {tensor}{difference.Problem}."));
        }

        string tensors = $"{Terminal.Count(report.Tensors, "tensor")} ({Terminal.Count(report.Blobs, "blob")})";
        Console.WriteLine(
            !report.Ok ? $"FAILED: {Terminal.Count(report.Differences.Count, "difference")}."
            : !compares ? $"OK: the graph and {tensors} match their checksums."
            : $"OK: the graph and {tensors} equal the original's{(report.Widened ? ", widened to FP32" : "")}, "
                + "bit for bit.");
        if (report.Lossy)
        {
            Console.WriteLine("The model was compressed with --round-to-bf16, which is lossy.");
        }
    }
}
