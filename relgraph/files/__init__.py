"""Study files, fault trees and saved fits."""
